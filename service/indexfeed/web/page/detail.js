// One index: its readiness, level, chart, weights, what is coming, and its checks.

import { download } from "./api.js";
import { chart } from "./chart.js";
import { change, day, el, number, plural, table } from "./dom.js";
import { readinessLine } from "./readiness.js";

function facts(state) {
  const { close = {}, divisor } = state;
  const shown = [
    ["Total return", number(close.total_return_level)],
    ["Dividend yield", close.dividend_yield_pct && `${number(close.dividend_yield_pct)}%`],
    ["Market cap, millions", number(close.market_cap_millions, 0)],
    [`Divisor from ${day(divisor?.date)}`, number(divisor?.new_divisor, 6)],
  ].filter(([, value]) => value);
  return el("dl", {}, shown.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value))));
}

function weights(state) {
  const listed = state.constituents ?? state.opening;
  const members = [...(listed?.members ?? [])].sort((a, b) => (b.weight_pct ?? 0) - (a.weight_pct ?? 0));
  const columns = [
    ["Member", "wide", (member) => member.name ?? member.isin ?? member.constituent_code],
    ["Weight", "figure", (member) => member.weight_pct && `${number(member.weight_pct)}%`],
    ["", "bar", (m) => m.weight_pct && el("meter", { value: m.weight_pct, max: members[0].weight_pct, "aria-hidden": "true" })],
  ];
  const button = listed && el("button", { class: "plain" }, "CSV");
  const path = `indices/${encodeURIComponent(state.index_code)}/constituents.csv?basis=${listed?.basis}`;
  button?.addEventListener("click", () => download(path, `${state.index_code}-${listed.date}.csv`));
  const about = listed && `${plural(members.length, "member")}, ${day(listed.date)}`;
  return el(
    "div",
    { id: "weights" },
    el("h3", {}, "Weights ", el("span", { class: "quiet" }, about), listed?.complete === false && el("span", { class: "bad" }, " incomplete"), button),
    el("div", { class: "scroll", "data-scroll": "weights" }, table(columns, members, "No constituent list yet.")),
  );
}

function coming(state, today) {
  const action = (a) => [a.amendment ?? a.amendment_code, a.notes].filter(Boolean).join(": ");
  const rows = [
    ...state.amendments.map((a) => ({ ...a, what: action(a) })),
    ...state.dividends.map((d) => ({ ...d, what: `${d.dividend ?? ""} dividend of ${number(d.amount, 2, 6)} ${d.currency ?? ""}`.trim() })),
    ...(state.forecast?.amendments ?? []).map((a) => ({ ...a, date: a.effective_date, what: action(a), expected: true })),
  ].filter((row) => row.date > today).sort((a, b) => a.date.localeCompare(b.date));
  const columns = [
    ["Date", "", (row) => day(row.date, !row.date.startsWith(new Date().getFullYear()))],
    ["Member and event", "wrap", (row) => [row.name ?? row.isin, el("small", {}, row.what, row.expected && " (expected)")]],
  ];
  return el(
    "div",
    { id: "coming" },
    el("h3", {}, "Coming actions and dividends"),
    el("div", { class: "scroll", "data-scroll": "coming" }, table(columns, rows, "Nothing is announced.")),
  );
}

function checks(state, wasOpen) {
  const count = (status) => state.checks.filter((check) => check.status === status).length;
  const summary = ["failed", "passed", "skipped"].filter(count).map((status) => `${count(status)} ${status}`);
  return el(
    "details",
    { open: (wasOpen || count("failed") > 0) && "" },
    el("summary", { class: count("failed") ? "bad" : "" }, `Checks: ${summary.join(", ")}`),
    el("ul", {}, state.checks.map((check) =>
      el("li", {}, el("span", { class: `tag ${check.status}` }, check.status), el("b", {}, check.name), " ", el("span", { class: "quiet" }, check.message)),
    )),
  );
}

export function showDetail(panel, state, closes, summary, today) {
  const scrolled = [...panel.querySelectorAll("[data-scroll]")].map((box) => [box.dataset.scroll, box.scrollTop]);
  const same = panel.dataset.code === state.index_code;
  const { close } = state;
  panel.dataset.code = state.index_code;
  panel.replaceChildren(
    el(
      "div",
      { class: "heading" },
      el("h2", {}, el("span", { class: "code" }, state.index_code), " ", state.name),
      close && el("p", { id: "level" }, el("b", {}, number(close.level)), " ", change(close.change_pct), el("small", {}, `Close of ${day(close.date, true)}`)),
    ),
    readinessLine({ ...summary, readiness: state.readiness }),
    chart(closes, Math.max(panel.clientWidth - 32, 240)),
    facts(state),
    el("div", { class: "pair" }, weights(state), coming(state, today)),
    checks(state, same && panel.querySelector("details")?.open),
  );
  for (const [name, top] of same ? scrolled : []) panel.querySelector(`[data-scroll=${name}]`).scrollTop = top;
}
