"""Messages as the plain JSON objects that the service handles. `make generate` writes this."""

from typing import Literal, NotRequired, TypeAlias, TypedDict


class Source(TypedDict):
    file: str
    sha256: str
    line: NotRequired[int]
    file_date: NotRequired[str]
    received_at: NotRequired[str]
    simulated: NotRequired[bool]


class IndexClosed(TypedDict):
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    format_version: int
    type: Literal["IndexClosed"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    index_name: NotRequired[str]
    currency: NotRequired[str]
    level: str
    total_return_level: NotRequired[str]
    constituent_count: NotRequired[int]
    market_cap_millions: NotRequired[str]
    xd_today: NotRequired[str]
    xd_year_to_date: NotRequired[str]
    dividend_yield_pct: NotRequired[str]
    change_pct: NotRequired[str]
    total_return_change_pct: NotRequired[str]
    earnings_yield_pct: NotRequired[str]
    all_share_weight_pct: NotRequired[str]
    index_weight_pct: NotRequired[str]
    level_usd: NotRequired[str]
    level_eur: NotRequired[str]
    level_gbp: NotRequired[str]
    level_jpy: NotRequired[str]
    index_price: NotRequired[str]
    index_price_usd: NotRequired[str]
    index_price_eur: NotRequired[str]
    index_price_gbp: NotRequired[str]
    index_price_jpy: NotRequired[str]
    index_price_aud: NotRequired[str]
    total_return_level_usd: NotRequired[str]
    total_return_level_eur: NotRequired[str]
    total_return_level_gbp: NotRequired[str]
    total_return_level_jpy: NotRequired[str]
    total_return_level_aud: NotRequired[str]
    market_cap_usd_millions: NotRequired[str]
    market_cap_eur_millions: NotRequired[str]
    market_cap_gbp_millions: NotRequired[str]
    market_cap_jpy_millions: NotRequired[str]
    market_cap_aud_millions: NotRequired[str]


class Member(TypedDict):
    value_pct: NotRequired[str]
    growth_pct: NotRequired[str]
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    constituent_code: NotRequired[str]
    isin: NotRequired[str]
    name: NotRequired[str]
    tidm: NotRequired[str]
    country: NotRequired[str]
    exchange: NotRequired[str]
    currency: NotRequired[str]
    index_markers: NotRequired[list[str]]
    secondary_line: NotRequired[bool]
    dummy: bool
    subsector: NotRequired[str]
    price: NotRequired[str]
    shares: NotRequired[int]
    investability_pct: NotRequired[str]
    gross_market_cap_millions: NotRequired[str]
    net_market_cap_millions: NotRequired[str]
    dividend_yield_pct: NotRequired[str]
    index_weight_pct: NotRequired[str]
    all_share_weight_pct: NotRequired[str]
    shariah_top40_weight_pct: NotRequired[str]
    country_weight_pct: NotRequired[str]
    industry_weight_pct: NotRequired[str]
    economic_group_weight_pct: NotRequired[str]
    sector_weight_pct: NotRequired[str]
    weighting_factor: NotRequired[str]
    rafi_factor: NotRequired[str]
    capping_factor: NotRequired[str]
    capped_market_cap_millions: NotRequired[str]
    price_change_pct: NotRequired[str]
    price_change_month_pct: NotRequired[str]
    price_change_year_to_date_pct: NotRequired[str]
    total_return_change_pct: NotRequired[str]
    total_return_change_month_pct: NotRequired[str]
    total_return_change_year_to_date_pct: NotRequired[str]
    historic_sales_growth: NotRequired[str]
    historic_eps_growth: NotRequired[str]
    forward_sales_estimate: NotRequired[str]
    forward_eps_estimate: NotRequired[str]
    growth_rate: NotRequired[str]
    book_to_price: NotRequired[str]
    sales_to_price: NotRequired[str]
    cash_flow_to_price: NotRequired[str]
    value_market_cap_millions: NotRequired[str]
    growth_market_cap_millions: NotRequired[str]
    value_index_weight_pct: NotRequired[str]
    growth_index_weight_pct: NotRequired[str]
    value_rank: NotRequired[str]
    growth_rank: NotRequired[str]
    style_rank: NotRequired[str]


class ConstituentsListed(TypedDict):
    format_version: int
    type: Literal["ConstituentsListed"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    basis: Literal["close", "open", "review"]
    market_cap_currency: NotRequired[str]
    complete: bool
    members: list[Member]
    lines: NotRequired[list[int]]


class DivisorAnnounced(TypedDict):
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    format_version: int
    type: Literal["DivisorAnnounced"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    index_name: NotRequired[str]
    previous_divisor: NotRequired[str]
    new_divisor: str
    previous_market_cap_millions: NotRequired[str]
    new_market_cap_millions: NotRequired[str]
    previous_constituent_count: NotRequired[int]
    new_constituent_count: NotRequired[int]
    xd_points: NotRequired[str]


class ConstituentAmended(TypedDict):
    value_pct: NotRequired[str]
    growth_pct: NotRequired[str]
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    constituent_code: NotRequired[str]
    isin: NotRequired[str]
    name: NotRequired[str]
    tidm: NotRequired[str]
    country: NotRequired[str]
    exchange: NotRequired[str]
    currency: NotRequired[str]
    index_markers: NotRequired[list[str]]
    secondary_line: NotRequired[bool]
    dummy: bool
    amendment_code: NotRequired[str]
    amendment: NotRequired[str]
    notes: NotRequired[str]
    closing_price: NotRequired[str]
    price_adjustment_factor: NotRequired[str]
    adjusted_price: NotRequired[str]
    previous_shares: NotRequired[int]
    new_shares: NotRequired[int]
    previous_investability_pct: NotRequired[str]
    new_investability_pct: NotRequired[str]
    previous_subsector: NotRequired[str]
    new_subsector: NotRequired[str]
    previous_weighting_factor: NotRequired[str]
    new_weighting_factor: NotRequired[str]
    previous_weighting_factor_repeated: NotRequired[str]
    new_weighting_factor_repeated: NotRequired[str]
    previous_rafi_factor: NotRequired[str]
    new_rafi_factor: NotRequired[str]
    previous_capping_factor: NotRequired[str]
    new_capping_factor: NotRequired[str]
    format_version: int
    type: Literal["ConstituentAmended"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    complete: NotRequired[Literal[False]]


class ExDividendScheduled(TypedDict):
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    constituent_code: NotRequired[str]
    isin: NotRequired[str]
    name: NotRequired[str]
    tidm: NotRequired[str]
    country: NotRequired[str]
    exchange: NotRequired[str]
    currency: NotRequired[str]
    index_markers: NotRequired[list[str]]
    secondary_line: NotRequired[bool]
    dummy: bool
    format_version: int
    type: Literal["ExDividendScheduled"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    complete: NotRequired[Literal[False]]
    tracker_date: str
    shares: NotRequired[int]
    investability_pct: NotRequired[str]
    amount: str
    xd_points: NotRequired[str]
    dividend_code: NotRequired[str]
    dividend: NotRequired[str]
    notes: NotRequired[str]


class ExpectedAmendment(TypedDict):
    value_pct: NotRequired[str]
    growth_pct: NotRequired[str]
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    constituent_code: NotRequired[str]
    isin: NotRequired[str]
    name: NotRequired[str]
    tidm: NotRequired[str]
    country: NotRequired[str]
    exchange: NotRequired[str]
    currency: NotRequired[str]
    index_markers: NotRequired[list[str]]
    secondary_line: NotRequired[bool]
    dummy: bool
    amendment_code: NotRequired[str]
    amendment: NotRequired[str]
    notes: NotRequired[str]
    closing_price: NotRequired[str]
    price_adjustment_factor: NotRequired[str]
    adjusted_price: NotRequired[str]
    previous_shares: NotRequired[int]
    new_shares: NotRequired[int]
    previous_investability_pct: NotRequired[str]
    new_investability_pct: NotRequired[str]
    previous_subsector: NotRequired[str]
    new_subsector: NotRequired[str]
    previous_weighting_factor: NotRequired[str]
    new_weighting_factor: NotRequired[str]
    previous_weighting_factor_repeated: NotRequired[str]
    new_weighting_factor_repeated: NotRequired[str]
    previous_rafi_factor: NotRequired[str]
    new_rafi_factor: NotRequired[str]
    previous_capping_factor: NotRequired[str]
    new_capping_factor: NotRequired[str]
    effective_date: NotRequired[str]
    modified_date: NotRequired[str]


class AmendmentsForecast(TypedDict):
    format_version: int
    type: Literal["AmendmentsForecast"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    complete: bool
    amendments: list[ExpectedAmendment]
    lines: NotRequired[list[int]]


class IndexRangeReported(TypedDict):
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    format_version: int
    type: Literal["IndexRangeReported"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    period: Literal["day", "week", "month"]
    level: NotRequired[str]
    high: NotRequired[str]
    low: NotRequired[str]
    previous_level: NotRequired[str]
    high_date: NotRequired[str]
    low_date: NotRequired[str]


class IndexTradingReported(TypedDict):
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    format_version: int
    type: Literal["IndexTradingReported"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    period: Literal["day", "week", "month"]
    volume_traded: NotRequired[int]
    value_traded: NotRequired[int]
    full_market_cap: NotRequired[int]
    year_high: NotRequired[str]
    year_high_date: NotRequired[str]
    year_low: NotRequired[str]
    year_low_date: NotRequired[str]
    year_ago_level: NotRequired[str]


class IndexNamed(TypedDict):
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    format_version: int
    type: Literal["IndexNamed"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    language: Literal["en", "af"]
    index_name: NotRequired[str]
    short_name: NotRequired[str]
    report_name: NotRequired[str]
    print_order: NotRequired[str]
    effective_date: NotRequired[str]
    status: NotRequired[str]


class MemberCode(TypedDict):
    alpha_code: NotRequired[str]
    numeric_code: NotRequired[int]


class MemberCodesListed(TypedDict):
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    format_version: int
    type: Literal["MemberCodesListed"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    period: Literal["day", "week", "month"]
    complete: bool
    members: list[MemberCode]
    lines: NotRequired[list[int]]


class Tick(TypedDict):
    time: str
    level: str


class IntradayLevelsListed(TypedDict):
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    format_version: int
    type: Literal["IntradayLevelsListed"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    complete: bool
    ticks: list[Tick]
    lines: NotRequired[list[int]]


class DividendPointsReported(TypedDict):
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    format_version: int
    type: Literal["DividendPointsReported"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    index_name: NotRequired[str]
    points: str


class RiskTargetClosed(TypedDict):
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    format_version: int
    type: Literal["RiskTargetClosed"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    index_name: NotRequired[str]
    level: str


class IndexSnapshotTaken(TypedDict):
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    sector_code: NotRequired[str]
    last_trade_date: NotRequired[str]
    last_trade_time: NotRequired[str]
    traded: NotRequired[bool]
    format_version: int
    type: Literal["IndexSnapshotTaken"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    index_name: NotRequired[str]
    level: NotRequired[str]
    move: NotRequired[str]
    total_return_level: NotRequired[str]
    total_return_move: NotRequired[str]


class Coverage(TypedDict):
    part: str
    date: str
    series: str
    family: str
    indices: list[str]
    named: list[str]
    doubted: list[str]
    all_doubted: bool
    decimals: NotRequired[dict[str, int]]


class Position(TypedDict):
    partition: int
    offset: int


class Refusal(TypedDict):
    reason: str
    message: str


class AcceptedIndex(TypedDict):
    digest: str
    checks: list[str]


class Acceptance(TypedDict):
    format_version: int
    evening: str
    indices: dict[str, AcceptedIndex]
    user: str
    reason: str
    decided_at: str


class FileDecoded(TypedDict):
    format_version: int
    type: Literal["FileDecoded"]
    id: str
    source: Source
    line_count: int
    event_count: int
    rejection_count: int
    event_counts: dict[str, int]
    families: dict[str, str]
    warnings: list[str]
    coverage: NotRequired[list[Coverage]]
    layouts: NotRequired[list[str]]
    manifest: NotRequired[Position]
    largest_event_bytes: NotRequired[dict[str, int]]
    row_bytes: NotRequired[dict[str, int]]
    refusal: NotRequired[Refusal]
    acceptance: NotRequired[Acceptance]


class RecordRejected(TypedDict):
    format_version: int
    type: Literal["RecordRejected"]
    id: str
    source: Source
    reason: str
    message: str
    text: str
    field: NotRequired[str]
    start: NotRequired[int]
    end: NotRequired[int]


class FileWithdrawn(TypedDict):
    format_version: int
    type: Literal["FileWithdrawn"]
    id: str
    source: Source
    reason: str
    message: str
    manifest: NotRequired[Position]


class ReadyMember(TypedDict):
    constituent_code: NotRequired[str]
    isin: NotRequired[str]
    alpha_code: NotRequired[str]
    tidm: NotRequired[str]
    name: NotRequired[str]
    currency: NotRequired[str]
    price: NotRequired[str]
    shares: NotRequired[int]
    weight_pct: NotRequired[str]
    dummy: bool


class IndexReady(TypedDict):
    format_version: int
    type: Literal["IndexReady"]
    id: str
    index_code: str
    date: str
    sequence: int
    valid_until: NotRequired[str]
    simulated: NotRequired[bool]
    revision: int
    digest: str
    parts: list[str]
    part_digests: NotRequired[dict[str, str]]
    changed: list[str]
    accepted: list[str]
    level: NotRequired[str]
    divisor: NotRequired[str]
    basis: NotRequired[Literal["open", "close"]]
    members: NotRequired[list[ReadyMember]]


class IndexInDoubt(TypedDict):
    format_version: int
    type: Literal["IndexInDoubt"]
    id: str
    index_code: str
    date: str
    sequence: int
    valid_until: NotRequired[str]
    simulated: NotRequired[bool]
    missing: list[str]
    failed: list[str]
    note: NotRequired[str]


class IndexOverdue(TypedDict):
    format_version: int
    type: Literal["IndexOverdue"]
    id: str
    index_code: str
    date: str
    sequence: int
    valid_until: NotRequired[str]
    simulated: NotRequired[bool]
    missing: list[str]
    note: NotRequired[str]


class ExchangeRateQuoted(TypedDict):
    format_version: int
    type: Literal["ExchangeRateQuoted"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    base_currency: NotRequired[str]
    currency: str
    rate: str


class InstrumentSnapshotTaken(TypedDict):
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    sector_code: NotRequired[str]
    last_trade_date: NotRequired[str]
    last_trade_time: NotRequired[str]
    traded: NotRequired[bool]
    format_version: int
    type: Literal["InstrumentSnapshotTaken"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    instrument_type: NotRequired[str]
    numeric_code: NotRequired[int]
    isin: NotRequired[str]
    name: NotRequired[str]
    last_price: NotRequired[int]
    move: NotRequired[str]


class Change(TypedDict):
    name: NotRequired[str]
    constituent_code: NotRequired[str]
    isin: NotRequired[str]
    alpha_code: NotRequired[str]
    field: str
    old: NotRequired[str]
    new: NotRequired[str]


class CorrectionApplied(TypedDict):
    format_version: int
    type: Literal["CorrectionApplied"]
    id: str
    index_code: str
    part: str
    date: str
    reason: str
    superseded: list[str]
    restored: list[str]
    changes: NotRequired[list[Change]]
    change_count: NotRequired[int]
    source: NotRequired[Source]


class Withdrawal(TypedDict):
    reason: str


class Manifest(TypedDict):
    format_version: int
    name: str
    sha256: str
    size: int
    line_count: int
    final_newline: bool
    partition: int
    first_offset: NotRequired[int]
    last_offset: NotRequired[int]
    received_at: str
    file_date: NotRequired[str]
    changed_at: NotRequired[str]
    fingerprint: NotRequired[str]
    refusal: NotRequired[Refusal]
    origin: NotRequired[str]
    place: NotRequired[str]
    head: NotRequired[str]
    keeps_line_ends: NotRequired[bool]
    warnings: NotRequired[list[str]]
    simulated: NotRequired[bool]
    replayed_from: NotRequired[str]
    withdrawal: NotRequired[Withdrawal]
    acceptance: NotRequired[Acceptance]


class Sighting(TypedDict):
    format_version: int
    name: str
    sha256: str
    received_at: str
    file_date: NotRequired[str]
    fingerprint: NotRequired[str]
    origin: NotRequired[str]
    place: NotRequired[str]


class WeightedMember(TypedDict):
    value_pct: NotRequired[str]
    growth_pct: NotRequired[str]
    header_index_code: NotRequired[str]
    index_alpha_code: NotRequired[str]
    alpha_code: NotRequired[str]
    equity_identifier: NotRequired[str]
    header_isin: NotRequired[str]
    board: NotRequired[str]
    market: NotRequired[str]
    listing_exchange: NotRequired[str]
    extra: NotRequired[dict[str, str]]
    constituent_code: NotRequired[str]
    isin: NotRequired[str]
    name: NotRequired[str]
    tidm: NotRequired[str]
    country: NotRequired[str]
    exchange: NotRequired[str]
    currency: NotRequired[str]
    index_markers: NotRequired[list[str]]
    secondary_line: NotRequired[bool]
    dummy: bool
    subsector: NotRequired[str]
    price: NotRequired[str]
    shares: NotRequired[int]
    investability_pct: NotRequired[str]
    gross_market_cap_millions: NotRequired[str]
    net_market_cap_millions: NotRequired[str]
    dividend_yield_pct: NotRequired[str]
    index_weight_pct: NotRequired[str]
    all_share_weight_pct: NotRequired[str]
    shariah_top40_weight_pct: NotRequired[str]
    country_weight_pct: NotRequired[str]
    industry_weight_pct: NotRequired[str]
    economic_group_weight_pct: NotRequired[str]
    sector_weight_pct: NotRequired[str]
    weighting_factor: NotRequired[str]
    rafi_factor: NotRequired[str]
    capping_factor: NotRequired[str]
    capped_market_cap_millions: NotRequired[str]
    price_change_pct: NotRequired[str]
    price_change_month_pct: NotRequired[str]
    price_change_year_to_date_pct: NotRequired[str]
    total_return_change_pct: NotRequired[str]
    total_return_change_month_pct: NotRequired[str]
    total_return_change_year_to_date_pct: NotRequired[str]
    historic_sales_growth: NotRequired[str]
    historic_eps_growth: NotRequired[str]
    forward_sales_estimate: NotRequired[str]
    forward_eps_estimate: NotRequired[str]
    growth_rate: NotRequired[str]
    book_to_price: NotRequired[str]
    sales_to_price: NotRequired[str]
    cash_flow_to_price: NotRequired[str]
    value_market_cap_millions: NotRequired[str]
    growth_market_cap_millions: NotRequired[str]
    value_index_weight_pct: NotRequired[str]
    growth_index_weight_pct: NotRequired[str]
    value_rank: NotRequired[str]
    growth_rank: NotRequired[str]
    style_rank: NotRequired[str]
    weight_pct: NotRequired[str]


class WeightedList(TypedDict):
    format_version: int
    type: Literal["ConstituentsListed"]
    id: str
    source: Source
    date: str
    family: str
    record_type: NotRequired[str]
    index_code: str
    basis: Literal["close", "open", "review"]
    market_cap_currency: NotRequired[str]
    complete: bool
    members: list[WeightedMember]
    lines: NotRequired[list[int]]


class Readiness(TypedDict):
    date: str
    status: Literal["ready", "waiting", "failed"]
    missing: list[str]
    failed: list[str]
    accepted: NotRequired[list[str]]
    note: NotRequired[str]
    digest: NotRequired[str]
    part_digests: NotRequired[dict[str, str]]


class Check(TypedDict):
    name: str
    date: NotRequired[str]
    status: Literal["passed", "failed", "skipped"]
    message: str
    accepted: NotRequired[str]


class IndexState(TypedDict):
    format_version: int
    index_code: str
    name: NotRequired[str]
    close: NotRequired[IndexClosed]
    prior_close: NotRequired[IndexClosed]
    divisor: NotRequired[DivisorAnnounced]
    prior_divisor: NotRequired[DivisorAnnounced]
    constituents: NotRequired[WeightedList]
    opening: NotRequired[WeightedList]
    review: NotRequired[WeightedList]
    forecast: NotRequired[AmendmentsForecast]
    amendments: list[ConstituentAmended]
    dividends: list[ExDividendScheduled]
    retired: NotRequired[Literal[True]]
    empty: NotRequired[Literal[True]]
    readiness: NotRequired[Readiness]
    checks: list[Check]
    stale: NotRequired[str]


class ServiceSettings(TypedDict):
    format_version: int
    parts: str
    closures: str
    deadline: str
    expected_families: str
    days_ahead: int
    layouts_text: str


# fmt: off
AnyIndexEvent: TypeAlias = (
    IndexClosed
    | ConstituentsListed
    | DivisorAnnounced
    | ConstituentAmended
    | ExDividendScheduled
    | AmendmentsForecast
    | IndexRangeReported
    | IndexTradingReported
    | IndexNamed
    | MemberCodesListed
    | IntradayLevelsListed
    | DividendPointsReported
    | RiskTargetClosed
    | IndexSnapshotTaken
)
AnyReport: TypeAlias = (
    FileDecoded
    | RecordRejected
    | FileWithdrawn
)
AnySignal: TypeAlias = (
    IndexReady
    | IndexInDoubt
    | IndexOverdue
)
