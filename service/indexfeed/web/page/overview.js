// What needs attention, all indices, the stocks that a search finds, and the latest files.

import { change, day, el, indexLinks, moment, number, plural, stockName, table, ticker } from "./dom.js";
import { statusTag } from "./readiness.js";

const MOST_FAILED_CHECKS = 100;
const MOST_NAMED = 10;
const MOST_STOCKS = 8;

function markedLine({ text, start, end }) {
  if (!start) return el("pre", {}, text);
  const characters = [...text.padEnd(end)];
  const part = (from, to) => characters.slice(from, to).join("");
  return el("pre", {}, part(0, start - 1), el("mark", {}, part(start - 1, end) || " "), part(end));
}

export function problems(indices, rejected, { overdue = [], overdue_indices: late = [] }) {
  const failed = indices.flatMap((index) => index.failed_checks.map((check) => ({ ...check, code: index.index_code })));
  const item = (tag, ...content) => el("li", {}, el("span", { class: "tag failed" }, tag), ...content);
  const more = (count, noun) => (count > 0 ? [el("li", { class: "quiet" }, `and ${plural(count, `more ${noun}`)}`)] : []);
  return [
    ...overdue.map((family) =>
      item("overdue", `The last trading day's ${family === "any" ? "" : `${family} `}files have not all come.`, family === "any" && late.length > 0 && ` Lacking for ${late.slice(0, MOST_NAMED).join(", ")}${late.length > MOST_NAMED ? ` and ${late.length - MOST_NAMED} more` : ""}.`),
    ),
    ...rejected.flatMap((file) => [
      ...file.rejections.map((rejection) => item("rejected", rejection.message, rejection.text && markedLine(rejection))),
      ...more((file.report?.rejection_count ?? 0) - file.rejections.length, "rejection"),
    ]),
    ...failed.slice(0, MOST_FAILED_CHECKS).map((check) =>
      item("check", el("a", { href: `#${encodeURIComponent(check.code)}` }, check.code), " ", el("b", {}, check.name), ` ${check.message}`),
    ),
    ...more(failed.length - MOST_FAILED_CHECKS, "failed check"),
  ];
}

export function indexTable(indices, search, selected) {
  const words = search.toLowerCase().split(/\s+/);
  const matching = indices.filter((i) => words.every((word) => `${i.index_code} ${i.name ?? ""}`.toLowerCase().includes(word)));
  const newest = indices.map((index) => index.date ?? "").sort().at(-1);
  const columns = [
    ["Index", "wide", (index) => el(
      "a",
      { href: `#${encodeURIComponent(index.index_code)}` },
      el("span", { class: `code ${index.failed_checks.length ? "bad" : ""}` }, index.index_code),
      index.name,
    )],
    ["Level", "figure", (index) => [number(index.level), index.date < newest && el("small", {}, day(index.date, true))]],
    ["Change", "figure", (index) => change(index.change_pct)],
    ["Files", "figure", statusTag],
  ];
  const ifEmpty = indices.length ? "No index matches." : "No index yet.";
  return table(columns, matching, ifEmpty, (index) => ({ "aria-current": index.index_code === selected && "true" }));
}

export function stockList(stocks) {
  const items = stocks.slice(0, MOST_STOCKS).map((stock) =>
    el("li", {}, el("span", { class: "code" }, ticker(stock)), stockName(stock), el("small", {}, `${stock.isin ?? ""} in `, indexLinks(stock.indices, 30))),
  );
  const more = stocks.length > MOST_STOCKS && el("li", { class: "quiet" }, `and ${plural(stocks.length - MOST_STOCKS, "more stock")}; type more`);
  return items.length ? el("ul", {}, items, more) : "";
}

function outcome({ report, withdrawn }) {
  if (withdrawn) return el("span", { class: "tag warned", title: withdrawn.reason }, "withdrawn");
  if (!report) return el("span", { class: "tag" }, "decoding");
  if (report.rejection_count) return el("span", { class: "tag failed" }, `${number(report.rejection_count, 0)} rejected`);
  if (!report.warnings.length) return el("span", { class: "tag passed" }, "decoded");
  return el("span", { class: "tag warned", title: report.warnings.join("\n") }, plural(report.warnings.length, "warning"));
}

export function fileTable(files) {
  const columns = [
    ["Received", "", (file) => moment(file.received_at)],
    ["File", "wide", (file) => file.name],
    ["Dated", "spare", (file) => day(file.file_date, true)],
    ["Lines", "figure spare", (file) => number(file.line_count, 0)],
    ["Events", "figure spare", (file) => number(file.report?.event_count, 0)],
    ["Outcome", "figure", outcome],
  ];
  return table(columns, files, "No file has arrived yet.");
}
