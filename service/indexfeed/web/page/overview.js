// What needs attention, all indices, the stocks that a search finds, and the latest files.

import { addressOf } from "./address.js";
import { change, day, el, firstOf, folded, groupBy, indexLinks, moment, number, plural, stockName, table, ticker } from "./dom.js";
import { statusTag } from "./readiness.js";
import { answerTo, view } from "./view.js";

const MOST_LISTED = 3;
const MOST_STOCKS = 8;

function markedLine({ text, start, end }) {
  if (!start) return el("pre", {}, text);
  const characters = [...text.padEnd(end)];
  const part = (from, to) => characters.slice(from, to).join("");
  return el("pre", {}, part(0, start - 1), el("mark", {}, part(start - 1, end) || " "), part(end));
}

function rejections({ rejections: listed, report }) {
  const unlisted = (report?.rejection_count ?? 0) - listed.length;
  const items = listed.map((rejection) => el("li", {}, rejection.message, rejection.text && markedLine(rejection)));
  return [...items, unlisted > 0 && el("li", { class: "quiet" }, `and ${plural(unlisted, "more rejection")}; see \`indexfeed files\``)].filter(Boolean);
}

// One line for each cause, which opens.
export function problems(indices) {
  const failed = indices.flatMap((index) => index.failed_checks.map((check) => ({ ...check, code: index.index_code })));
  const item = (tag, summary, items) => el("li", {}, folded([el("span", { class: "tag failed" }, tag), summary].flat(), el("ul", {}, items)));
  // As `status` has them, which leaves out a file that has come again whole.
  const ofFiles = view.findings.filter(({ topic }) => topic === "rejected").map(({ subject, words }) => {
    const file = view.files.find((each) => each.name === subject && each.report?.rejection_count && !each.withdrawn);
    return item("rejected", words, file ? rejections(file) : []);
  });
  const ofChecks = groupBy(failed, (check) => check.name).map(([name, its]) => {
    const lines = its.map((check) => el("li", {}, el("a", { href: addressOf(check.code) }, check.code), ` ${check.message}`));
    const who = its.length > 1 ? plural(its.length, "index", "indices") : its[0].code;
    return item("check", [el("b", {}, name), ` fails for ${who}. ${its[0].message.split(/ \(|: /)[0]}.`], firstOf(lines, MOST_LISTED, "failure"));
  });
  return [...firstOf(ofFiles, MOST_LISTED, "file"), ...ofChecks];
}

// The list is one stop for the Tab key, and the arrow keys move within it.
export function indexTable(indices, search, choice) {
  const { code: selected, asOf } = choice;
  const words = search.toLowerCase().split(/\s+/);
  const matching = indices.filter((i) => words.every((word) => `${i.index_code} ${i.name ?? ""} ${i.family_name ?? ""}`.toLowerCase().includes(word)));
  const newest = indices.map((index) => index.date ?? "").sort().at(-1);
  const stop = matching.find((index) => index.index_code === selected) ?? matching[0];
  const now = [
    ["Level", "figure", (index) => [number(index.level), index.date < newest && el("small", {}, day(index.date, true))]],
    ["Change", "figure", (index) => change(index.change_pct)],
    ["Files", "figure", (index) => statusTag(index.tonight?.status)],
  ];
  // Of an earlier day, only the chosen index's figures have been asked for.
  const then = [[`Level, ${day(asOf, true)}`, "figure", (index) => index.index_code === selected && number(answerTo("panel", choice)?.state?.close?.level)]];
  const columns = [
    ["Index", "wide", (index) => el(
      "a",
      { href: addressOf(index.index_code), tabindex: index === stop ? 0 : -1 },
      el("span", { class: `code ${index.failed_checks.length ? "bad" : ""}` }, index.index_code),
      index.name,
    )],
    ...(asOf ? then : now),
  ];
  const ifEmpty = indices.length ? "No index matches." : "No index yet.";
  return table(columns, matching, ifEmpty, (index) => ({ "aria-current": index.index_code === selected && "true" }));
}

export function stockList({ answer: stocks = [], refused } = {}) {
  if (refused) return el("p", { class: "bad empty" }, `Stocks cannot be searched, as ${refused}.`);
  const items = stocks.slice(0, MOST_STOCKS).map((stock) => {
    const name = [el("span", { class: "code" }, ticker(stock)), ...stockName(stock)];
    const held = stock.indices.length ? ["in ", ...indexLinks(stock.indices, 12)] : ["in no index now"];
    return el("li", {}, name, el("small", {}, `${stock.isin ?? ""} `, held));
  });
  const more = stocks.length > MOST_STOCKS && el("li", { class: "quiet" }, `and ${plural(stocks.length - MOST_STOCKS, "more stock")}; type more`);
  return items.length ? el("ul", {}, items, more) : "";
}

function outcome({ report, withdrawn }) {
  if (withdrawn) return el("span", { class: "tag warned" }, "withdrawn");
  if (!report) return el("span", { class: "tag" }, "decoding");
  if (report.rejection_count) return el("span", { class: "tag failed" }, `${number(report.rejection_count, 0)} rejected`);
  if (!report.warnings.length) return el("span", { class: "tag" }, "decoded");
  return el("span", { class: "tag warned" }, plural(report.warnings.length, "warning"));
}

// A file with anything to explain opens.
function nameAndReasons(file, isRepeated) {
  const name = [file.name, isRepeated && el("span", { class: "quiet" }, ` ${file.sha256.slice(0, 12)}`)];
  const warnings = (file.report?.warnings ?? []).map((warning) => el("li", {}, warning));
  const reasons = [file.withdrawn && el("li", {}, `Withdrawn: ${file.withdrawn.reason}`), ...rejections(file), ...warnings].filter(Boolean);
  return reasons.length ? folded(name, el("ul", {}, reasons)) : name;
}

export function fileTable(files) {
  const byName = new Map(groupBy(files, (file) => file.name));
  const columns = [
    ["Received", "", (file) => moment(file.received_at)],
    ["File", "wide", (file) => nameAndReasons(file, byName.get(file.name).length > 1)],
    ["Dated", "spare", (file) => day(file.file_date, true)],
    ["Lines", "figure spare", (file) => number(file.line_count, 0)],
    ["Events", "figure spare", (file) => number(file.report?.event_count, 0)],
    ["Outcome", "figure", outcome],
  ];
  return table(columns, files, "No file has arrived yet.", (file) => ({ "data-key": file.received_at }));
}
