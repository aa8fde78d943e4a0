// One stock: its indices and weights, and its coming actions and dividends.

import { addressOf } from "./address.js";
import { day, el, groupBy, indexLinks, number, table, ticker } from "./dom.js";
import { actionInWords, dividendInWords, section } from "./members.js";
import { PARTS } from "./readiness.js";

const LISTS = { close: PARTS.constituents, open: PARTS.opening, review: PARTS.review };

// An action or dividend comes once for each index, and is shown once.
function events(rows, ifEmpty) {
  const grouped = groupBy(rows.sort((a, b) => (a.date ?? "").localeCompare(b.date ?? "")), (row) => [row.date, row.what].join());
  const what = ([, its]) => [its[0].what, el("small", {}, "in ", indexLinks([...new Set(its.map((row) => row.index_code))]))];
  return table([["Date", "", ([, its]) => day(its[0].date, true)], ["What", "wide", what]], grouped, ifEmpty);
}

export function stock(security, asOf) {
  const { isin, name, indices, amendments, forecast, dividends } = security;
  const actions = [
    ...amendments.map((a) => ({ ...a, what: actionInWords(a) })),
    ...forecast.map((a) => ({ ...a, date: a.effective_date, what: `${actionInWords(a)} (expected)` })),
  ];
  const columns = [
    ["Index", "wide", (index) => el("a", { href: addressOf(index.index_code) }, el("span", { class: "code" }, index.index_code), index.index_name)],
    ["In its", "", (index) => `${LISTS[index.basis]} of ${day(index.date)}`],
    ["Weight", "figure", (index) => (index.weight_pct ? `${number(index.weight_pct)}%` : "not known")],
  ];
  return [
    [el("div", { class: "heading" }, el("h2", {}, el("span", { class: "code" }, ticker(security)), name ?? isin, " ", asOf && el("span", { class: "tag warned" }, "as it is now")), el("span", { class: "quiet" }, isin))],
    [
      el(
        "div",
        { class: "pair" },
        section("actions", "Coming actions", "", events(actions, "None is announced.")),
        section("dividends", "Coming dividends", "by ex-date", events(dividends.map((d) => ({ ...d, what: dividendInWords(d) })), "None is announced.")),
      ),
      section("memberships", "Indices", "", table(columns, indices, "It is in no index now.")),
    ],
  ];
}
