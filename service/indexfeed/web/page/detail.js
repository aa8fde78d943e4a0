// One index: its readiness, level, chart, members and checks.

import { addressOf } from "./address.js";
import { chart } from "./chart.js";
import { change, day, el, number, sentence } from "./dom.js";
import { coming, movers, tickers, weights } from "./members.js";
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

function checks(state) {
  const count = (status) => state.checks.filter((check) => check.status === status).length;
  const summary = ["failed", "passed", "skipped"].filter(count).map((status) => `${count(status)} ${status}`);
  return el(
    "details",
    { id: "checks", "data-key": "checks", open: count("failed") > 0 && "" },
    el("summary", { class: count("failed") ? "bad" : "" }, `Checks: ${summary.join(", ")}`),
    el("ul", {}, state.checks.map((check) =>
      el("li", {}, el("span", { class: `tag ${check.status === "failed" ? "failed" : ""}` }, check.status), el("b", {}, check.name), " ", el("span", { class: "quiet" }, check.message)),
    )),
  );
}

// Each of these gives the panel's head and body.

export function refusal(why) {
  const linked = sentence(why).split(/(?<=did you mean (?:[^ ?]+ or )*)([^ ?]+)/).map((words, n) => (n % 2 ? el("a", { href: addressOf(words) }, words) : words));
  return [[el("p", { class: "bad empty" }, linked)], []];
}

// Of a date that the state is not of.
function whyEarlier({ readiness }, asOf, evening) {
  const why = [evening < asOf && `The market was closed on ${day(asOf, true)}.`, readiness?.date < evening && `No file of ${day(evening, true)} has come for it.`];
  return why.some(Boolean) && el("p", { id: "earlier" }, why.filter(Boolean).join(" "));
}

export function detail({ state, closes, contributions, family, tonight, today, asOf, evening }, width) {
  const { close } = state;
  const hasList = Boolean(state.constituents || state.opening);
  const tickerColumn = tickers(state, contributions.answer ?? {});
  const heading = el(
    "div",
    { class: "heading" },
    el("h2", {}, el("span", { class: "code" }, state.index_code), " ", state.name, " ", asOf && el("span", { class: "tag warned" }, `as of ${day(asOf, true)}`), family && el("small", {}, `Family: ${family}`)),
    close && el("p", { id: "level" }, el("b", {}, number(close.level)), " ", change(close.change_pct), el("small", {}, `Close of ${day(close.date, true)}`)),
  );
  return [
    [heading, asOf && whyEarlier(state, asOf, evening), readinessLine(state, tonight)],
    [
      el("div", { class: "pair" }, (hasList || state.divisor) && coming(state, today, tickerColumn), hasList && movers(contributions, tickerColumn)),
      closes.refused ? el("p", { class: "quiet empty" }, `No chart, as ${closes.refused}.`) : chart(closes.answer, Math.max(width - 32, 240)),
      facts(state),
      hasList ? weights(state, tickerColumn) : el("p", { class: "quiet empty" }, "Its files so far do not list its members."),
      checks(state),
    ],
  ];
}
