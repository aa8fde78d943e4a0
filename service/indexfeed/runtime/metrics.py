"""Every metric, by the role that has it. A role registers only its own, so none reads a false zero."""

from functools import cache
from typing import NamedTuple

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics

from indexfeed.model.parts import SIGNAL_TYPES

disable_created_metrics()  # type: ignore[no-untyped-call]

REJECTION_REASONS = (
    "archive_mismatch", "bad_archive", "bad_value", "conflict", "cut_file", "cut_line", "decoder_error",
    "empty_file", "future_date", "long_line", "missing_column", "missing_line", "missing_value", "repeated_line",
    "stray_line", "too_large", "too_many_rejections", "unclosed_quote", "unknown_format", "unknown_record_type",
    "unreadable_line", "wrong_cell_count",
)  # fmt: skip


class Common(NamedTuple):
    broker_up: Gauge
    lag: Gauge
    held_up: Gauge


class Watcher(NamedTuple):
    files: Counter
    lines: Counter
    present: Gauge
    unreadable: Gauge
    conflicting_files: Counter
    source_up: Gauge
    source_failures: Counter
    source_polled: Gauge
    source_fetched: Counter


class Processor(NamedTuple):
    files: Counter
    lines: Counter
    events: Counter
    rejections: Counter
    skipped: Counter
    corrections: Counter
    signals: Counter
    unarchived: Gauge
    delay: Histogram


class Notifier(NamedTuple):
    notifications: Counter
    receiver_up: Gauge


class Api(NamedTuple):
    failed_checks: Gauge
    business_date: Gauge
    overdue: Gauge
    readiness: Gauge
    indices_overdue: Gauge
    stale: Gauge


@cache
def common() -> Common:
    return Common(
        Gauge("indexfeed_broker_up", "1 if this role reaches Kafka"),
        Gauge("indexfeed_lag", "Files (stage watch) or messages that wait for a stage", ["stage"]),
        Gauge(
            "indexfeed_held_up_messages",
            "High watermark less the last stable offset, while that stands still",
            ["topic"],
        ),
    )


@cache
def watcher() -> Watcher:
    return Watcher(
        Counter("indexfeed_files_received", "Files taken in: archived or duplicate", ["outcome"]),
        Counter("indexfeed_lines_archived", "Lines written to the raw topic"),
        Gauge("indexfeed_inbox_present", "1 unless the inbox folder is missing"),
        Gauge("indexfeed_inbox_unreadable", "Files, folders and links in the inbox or a source that cannot be read"),
        Counter("indexfeed_rival_files", "Files that disagree with one that was ready at the same time"),
        Gauge("indexfeed_source_up", "1 if the last poll of a server succeeded", ["source"]),
        Counter("indexfeed_source_failures", "Polls of a server that failed", ["source", "reason"]),
        Gauge("indexfeed_source_last_poll_timestamp_seconds", "When a server was last listed in full", ["source"]),
        Counter("indexfeed_source_fetched_bytes", "Bytes fetched from a server", ["source"]),
    )


@cache
def processor() -> Processor:
    found = Processor(
        Counter("indexfeed_files_decoded", "Files whose events and report are committed"),
        Counter("indexfeed_lines_decoded", "Lines of those files"),
        Counter("indexfeed_events", "Events committed", ["type"]),
        Counter("indexfeed_rejections", "Rejections committed", ["reason"]),
        Counter("indexfeed_events_skipped", "Messages on the events topic that could not be folded"),
        Counter("indexfeed_corrections", "Corrections that the fold has made", ["reason"]),
        Counter("indexfeed_signals", "Messages committed to the readiness topic", ["type"]),
        Gauge("indexfeed_files_lost_from_archive", "Files that were decoded, and that the archive no longer has"),
        Histogram(
            "indexfeed_arrival_to_commit_seconds",
            "From a file's archiving to the commit of its events (stage decode) or state (stage tables)",
            ["stage"],
            buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 1800),
        ),
    )
    # A series that first appears at 1 shows no increase, so the first rejection would raise no alert.
    for reason in REJECTION_REASONS:
        found.rejections.labels(reason)
    for reason in ("corrected", "outranked", "damaged", "withdrawn", "restored"):
        found.corrections.labels(reason)
    for kind in SIGNAL_TYPES:
        found.signals.labels(kind)
    return found


@cache
def notifier() -> Notifier:
    return Notifier(
        Counter("indexfeed_notifications", "Tries to tell: sent, failed or refused", ["receiver", "outcome"]),
        Gauge("indexfeed_receiver_up", "0 if the last try to tell a receiver failed", ["receiver"]),
    )


@cache
def api() -> Api:
    return Api(
        Gauge("indexfeed_failed_checks", "Indices whose state fails a check", ["check"]),
        Gauge("indexfeed_business_date_timestamp_seconds", "The newest business date, as its midnight UTC", ["family"]),
        Gauge("indexfeed_files_overdue", "1 if a trading day's deadline passed without all its files", ["family"]),
        Gauge("indexfeed_readiness", "1 for the status that an index has, else 0", ["index_code", "status"]),
        Gauge("indexfeed_indices_overdue", "Indices that lack a part of the last evening whose deadline has passed"),
        Gauge("indexfeed_api_stale", "1 if the API marks its answers as stale"),
    )
