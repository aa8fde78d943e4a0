// A fund's trades for the chosen index, from its holdings or its size. They go as soon as the figures or the verdict change.

import { ask, download } from "./api.js";
import { $, day, el, number, redraw, stockName, table, ticker } from "./dom.js";
import { answerTo, fill, indices, view } from "./view.js";

function questionOf({ code, asOf }, all) {
  const { status, digest } = (!asOf && all.find((index) => index.index_code === code)?.tonight) || {};
  return { code, asOf, status, digest };
}

function trades({ members, currency, date, status, turnover_pct, cash_left, notes }) {
  const columns = [
    ["Side", "", (member) => (member.trade_shares > 0 ? "buy" : "sell")],
    ["Ticker", "ticker", ticker],
    ["Stock", "wide", stockName],
    ["Shares", "figure", (member) => number(Math.abs(member.trade_shares), 0, 2)],
    [currency, "figure spare", (member) => number(member.trade_value)],
  ];
  const what = { ready: "Orders", past: "Not for trading: what the orders would have been" }[status];
  return [
    el("p", {}, `${what} for the open of ${day(date, true)}. The turnover is ${number(turnover_pct)}%`, cash_left && `, and ${currency} ${number(cash_left)} is left`, ". ", el("button", { class: "plain" }, "Download the orders")),
    notes.map((note) => el("small", {}, note)),
    table(columns, members.filter((member) => Number(member.trade_shares)), "There is nothing to trade."),
  ];
}

export function drawOrders(choice, all) {
  const found = answerTo("orders", questionOf(choice, all));
  const isOfThisIndex = view.orders.code === choice.code && view.orders.asOf === choice.asOf;
  $("orders").hidden = !choice.code || Boolean(choice.problem);
  redraw(
    $("trades"),
    found?.answer ? trades(found.answer)
    : found?.refused ? el("p", { class: "bad", role: "alert" }, `No orders: ${found.refused}.`)
    : found ? el("p", { class: "quiet" }, "Working them out…")
    : view.orders.answer && isOfThisIndex && el("p", { class: "bad" }, "The figures or the verdict have changed. Ask again."),
  );
}

export function listenForOrders(choice, draw) {
  const forget = () => fill("orders", "nothing", {}).then(draw);
  $("order-form").addEventListener("input", forget);
  $("order-form").addEventListener("submit", async (event) => {
    event.preventDefault();
    const question = questionOf(choice(), indices());
    const [file] = $("holdings").files;
    const terms = new URLSearchParams(Object.entries({ nav: $("nav").value, cash: $("cash").value, as_of: question.asOf }).filter(([, value]) => value));
    const body = file && new FormData();
    // A copy, so that the download is of these very holdings.
    const copy = await file?.arrayBuffer().catch(() => null);
    if (copy) body.append("holdings", new File([copy], file.name));
    const about = { ...question, path: `indices/${encodeURIComponent(question.code)}/rebalance`, terms, body };
    const refused = question.status === "unknown" ? "these figures may be old"
      : copy === null ? "the file has changed; choose it again"
      : Boolean(file) === terms.has("nav") && "give either the holdings or the fund's size";
    await fill("orders", question, { ...about, refused }).then(draw);
    if (!refused) await fill("orders", question, ask(`${about.path}?${terms}`, { body }).then((found) => ({ ...about, ...found }))).then(draw);
  });
  $("order-form").addEventListener("reset", forget);
  $("trades").addEventListener("click", ({ target }) => {
    if (!target.matches("button")) return;
    const { path, terms, body, answer, code } = view.orders;
    download(`${path}.csv?${terms}&digest=${answer.digest}`, `${code}-orders-${answer.date}.csv`, body)
      .catch((error) => fill("orders", JSON.parse(view.orders.asked), { refused: error.message }).then(draw));
  });
}
