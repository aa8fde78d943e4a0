// An index's stocks: what changes at the next open, what moved it, and its weights.

import { change, day, el, inWords, number, plural, stockName, table, ticker } from "./dom.js";

const MOVERS = 4;
const keyOf = (stock) => stock.constituent_code ?? stock.isin;
const percent = (value) => value && `${number(value)}%`;

// Closing lists have no tickers, so they come from the stock's other records.
export function tickers(state, contributions) {
  const lists = [state.opening?.members, contributions.members, state.amendments, state.dividends, state.forecast?.amendments];
  const known = new Map(lists.flatMap((list) => list ?? []).filter(ticker).reverse().map((stock) => [keyOf(stock), ticker(stock)]));
  return ["Ticker", "ticker", (stock) => ticker(stock) || known.get(keyOf(stock))];
}

export function section(id, heading, note, ...content) {
  return el("div", { id }, el("h3", {}, heading, " ", el("span", { class: "quiet" }, note)), ...content);
}

const FIGURES = [
  ["closing_price", "adjusted_price", "price"],
  ["previous_shares", "new_shares", "shares"],
  ["previous_investability_pct", "new_investability_pct", "investability", "%"],
  ...["weighting", "capping", "rafi"].map((kind) => [`previous_${kind}_factor`, `new_${kind}_factor`, `${kind} factor`]),
];

export function actionInWords(action) {
  const moved = FIGURES.filter(([old, now]) => Number(action[old]) && Number(action[now]) && Number(action[old]) !== Number(action[now]));
  const figures = moved.map(([old, now, name, unit = ""]) => `${name} from ${number(action[old], 0, 6)}${unit} to ${number(action[now], 0, 6)}${unit}`);
  return [[action.amendment ?? action.amendment_code, action.notes].filter(Boolean).join(": "), ...figures].join("; ");
}

// From the close to the next open, of a stock that is amended for that day.
function weightChange({ constituents, opening }, row) {
  if (!row.amendment_code || row.expected || !constituents?.complete || !opening?.complete || opening.date !== row.date) return "";
  const [before, after] = [constituents, opening].map(({ members }) => members.find((member) => keyOf(member) === keyOf(row)) ?? { weight_pct: "0" });
  return before.weight_pct && after.weight_pct && `; weight from ${percent(before.weight_pct)} to ${percent(after.weight_pct)}`;
}

export function dividendInWords({ dividend = "", amount, currency = "" }) {
  return `${dividend} dividend of ${number(amount, 2, 6)} ${currency}`.trim();
}

export function coming(state, today, tickerColumn) {
  const rows = [
    ...state.amendments.map((a) => ({ ...a, what: actionInWords(a) })),
    ...state.dividends.map((d) => ({ ...d, what: dividendInWords(d) })),
    ...(state.forecast?.amendments ?? []).map((a) => ({ ...a, date: a.effective_date, what: actionInWords(a), expected: true })),
  ].filter((row) => row.date > today).sort((a, b) => a.date.localeCompare(b.date));
  const next = [state.divisor, state.opening].map((part) => part?.date).find((date) => date > today);
  const event = ["Member and event", "wide", (row) => [stockName(row), el("small", {}, row.what, weightChange(state, row), row.expected && " (expected)")]];
  const date = ["Date", "", (row) => day(row.date, row.date.slice(0, 4) !== today.slice(0, 4))];
  const none = state.divisor?.date > today ? "No change and no dividend." : "The tracker for the next open has not come.";
  const later = rows.filter((row) => row.date !== next);
  return el(
    "div",
    { id: "coming" },
    section("tomorrow", "At the next open", day(next), table([tickerColumn, event], rows.filter((row) => row.date === next), none)),
    section("later", "Later", "", table([date, tickerColumn, event], later, "Nothing is announced.")),
  );
}

export function movers({ refused, answer: { members, date, points } = {} }, tickerColumn) {
  if (refused) return section("movers", "Movers", "", el("p", { class: "quiet empty" }, `Not known, as ${refused}.`));
  const signed = (value) => `${value < 0 ? "−" : "+"}${number(Math.abs(value))}`;
  const shown = members.filter((member, n) => (n < MOVERS && member.points > 0) || (n >= members.length - MOVERS && member.points < 0));
  const columns = [
    tickerColumn,
    ["Member", "wide", stockName],
    ["Change", "figure", (member) => change(member.change_pct)],
    ["Points", "figure", (member) => signed(member.points)],
  ];
  return section("movers", "Movers", `${signed(points)} points on ${day(date)}`, table(columns, shown, "No member moved."));
}

export function weights(state, tickerColumn) {
  const closing = state.constituents;
  // An opening list that the close has overtaken says nothing about the next open.
  const opening = state.opening?.date > (closing?.date ?? "") ? state.opening : undefined;
  const rows = new Map();
  for (const [side, listed] of Object.entries({ closing, opening })) {
    for (const member of listed?.members ?? []) rows.set(keyOf(member), { ...rows.get(keyOf(member)), ...member, [side]: member });
  }
  const weight = (row) => Number((row.opening ?? row.closing).weight_pct ?? 0);
  const members = [...rows.values()].sort((a, b) => weight(b) - weight(a));
  const column = (side, heading, listed, absent) =>
    listed && [`${heading} ${day(listed.date)}`, "figure", (row) => (row[side] ? percent(row[side].weight_pct) : el("span", { class: "tag" }, listed.complete ? absent : "not read"))];
  const columns = [
    tickerColumn,
    ["Member", "wide", stockName],
    column("closing", "Close", closing, "joins"),
    column("opening", "Open", opening, "leaves"),
    ["", "bar spare", (row) => weight(row) > 0 && el("meter", { value: weight(row), max: weight(members[0]), "aria-hidden": "true" })],
  ].filter(Boolean);
  const isCut = [closing, opening].some((listed) => listed?.complete === false);
  const counts = [...new Set([closing, opening].filter(Boolean).map((listed) => listed.members.length))];
  const moves = (words, lackedBy) => {
    const moving = closing && opening && !isCut ? members.filter((row) => !row[lackedBy]) : [];
    return moving.length > 0 && el("p", {}, el("b", {}, `${words} on ${day(opening.date)}: `), inWords(moving.map((row) => row.name ?? keyOf(row))));
  };
  return section(
    "weights",
    "Weights in this index",
    [counts.map((count) => plural(count, "member")).join(", then "), isCut && el("span", { class: "bad" }, " incomplete")],
    moves("Joining", "closing"),
    moves("Leaving", "opening"),
    el("div", { class: "scroll", "data-key": "weights" }, table(columns, members, "No constituent list yet.")),
  );
}
