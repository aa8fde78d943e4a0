// One index: its readiness, level, chart, members, downloads and checks.

import { addressOf } from "./address.js";
import { download } from "./api.js";
import { chart } from "./chart.js";
import { change, day, el, number } from "./dom.js";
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

function downloads(state, asOf) {
  const code = encodeURIComponent(state.index_code);
  const list = (words, listed) =>
    listed && [words, `indices/${code}/constituents.csv?basis=${listed.basis}${asOf ? `&as_of=${asOf}&whole_evening=true` : ""}`, `${listed.basis}-${listed.date}`];
  const table = (words, name) => [words, `tables/${name}.csv?index=${code}${asOf ? `&until=${asOf}` : ""}`, name];
  const offered = [list("Closing list", state.constituents), list("Opening list", state.opening), table("All closes", "closes"), table("All dividends", "dividends")];
  const problem = el("span", { class: "bad", role: "alert" });
  const buttons = offered.filter(Boolean).map(([words, path, name]) => {
    const button = el("button", { class: "plain" }, words);
    button.addEventListener("click", () => download(path, `${state.index_code}-${name}.csv`).catch((error) => (problem.textContent = error.message)));
    return button;
  });
  return [el("span", { class: "quiet" }, "CSV"), ...buttons, problem];
}

function checks(state, wasOpen) {
  const count = (status) => state.checks.filter((check) => check.status === status).length;
  const summary = ["failed", "passed", "skipped"].filter(count).map((status) => `${count(status)} ${status}`);
  return el(
    "details",
    { id: "checks", open: (wasOpen || count("failed") > 0) && "" },
    el("summary", { class: count("failed") ? "bad" : "" }, `Checks: ${summary.join(", ")}`),
    el("ul", {}, state.checks.map((check) =>
      el("li", {}, el("span", { class: `tag ${check.status}` }, check.status), el("b", {}, check.name), " ", el("span", { class: "quiet" }, check.message)),
    )),
  );
}

// Each of these gives the panel's head, downloads and body.

export function refusal(why) {
  const sentence = `${why[0].toUpperCase()}${why.slice(1)}`.split(/(?<=did you mean (?:[^ ?]+ or )*)([^ ?]+)/);
  const linked = sentence.map((words, n) => (n % 2 ? el("a", { href: addressOf(words) }, words) : words));
  return [[el("p", { class: "bad empty" }, linked)], [], []];
}

export function detail({ state, closes, contributions, family, tonight, today, asOf }, width, areChecksOpen) {
  const { close } = state;
  const tickerColumn = tickers(state, contributions);
  const heading = el(
    "div",
    { class: "heading" },
    el("h2", {}, el("span", { class: "code" }, state.index_code), " ", state.name, " ", asOf && el("span", { class: "tag warned" }, `as of ${day(asOf, true)}`), family && el("small", {}, `Family: ${family}`)),
    close && el("p", { id: "level" }, el("b", {}, number(close.level)), " ", change(close.change_pct), el("small", {}, `Close of ${day(close.date, true)}`)),
  );
  return [
    [heading, readinessLine(state, tonight)],
    downloads(state, asOf),
    [
      el("div", { class: "pair" }, coming(state, today, tickerColumn), movers(contributions, tickerColumn)),
      chart(closes, Math.max(width - 32, 240)),
      facts(state),
      weights(state, tickerColumn),
      checks(state, areChecksOpen),
    ],
  ];
}
