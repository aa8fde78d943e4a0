// Can I trade on tonight's files? The answer, and what has been corrected.

import { day, el, indexLinks, moment, plural } from "./dom.js";
import { statusOf } from "./readiness.js";

const MOST_CORRECTIONS = 6;
const PARTS = { constituents: "closing list", opening: "opening list", review: "review list" };
const REASONS = { corrected: "replaced", withdrawn: "withdrawn", restored: "restored", damaged: "came damaged" };

export function newestEvening(indices) {
  return indices.map((index) => index.readiness?.date ?? "").sort().at(-1);
}

export function verdict(indices, files, { overdue = [], overdue_indices: late = [] }, isCutOff) {
  // One that has had no file for weeks is no longer among the late ones.
  const current = indices.filter((index) => index.readiness && !index.retired && (!index.overdue || late.includes(index.index_code)));
  const families = overdue.filter((family) => family !== "any");
  const evening = newestEvening(current);
  // An index that is ready for an earlier evening is not ready for this one.
  const status = (index) => (statusOf(index) === "ready" && !index.empty && index.readiness.date < evening ? "waiting" : statusOf(index));
  const codes = (word) => current.filter((index) => status(index) === word).map((index) => index.index_code);
  const ready = codes("ready").length;
  const [kind, words] =
    !current.length ? ["", "No index has come yet"]
    : isCutOff ? ["failed", "Not known: these figures may be old"]
    : ready === current.length && !families.length ? ["passed", "Ready to trade on"]
    : codes("failed").length || codes("overdue").length || families.length ? ["failed", ready ? "Some indices are not safe to trade on" : "Not safe to trade on"]
    : ["warned", "Not yet: files are still to come"];
  const summary = `Evening of ${day(evening, true)}: ${ready} of ${plural(current.length, "index has all its", "indices have all their")} files in, and they agree.`;
  const others = ["failed", "overdue", "waiting"].filter((word) => codes(word).length);
  return [kind, [
    el("h2", {}, words),
    current.length > 0 && el("p", {}, summary),
    ...others.map((word) => el("p", {}, el("b", {}, `${codes(word).length} ${word}: `), indexLinks(codes(word)))),
    families.length > 0 && el("p", {}, el("b", {}, "Overdue families: "), families.join(", ")),
    files.length > 0 && el("small", {}, `Last file: ${files[0].name}, ${moment(files[0].received_at)}`),
  ].filter(Boolean)];
}

// When the newest evening's first file came. Its tracker may bear the next day's date.
export function eveningBegan(indices, files) {
  const evening = newestEvening(indices);
  const tonight = (file) => file.report?.coverage?.some((c) => c.date > evening || (c.date === evening && ["close", "constituents"].includes(c.part)));
  return (files.filter(tonight).at(-1) ?? files.at(-1))?.received_at;
}

export function corrected(corrections) {
  const groups = new Map();
  for (const correction of corrections.filter((c) => c.reason in REASONS)) {
    const key = [correction.reason, correction.date, correction.source?.sha256].join();
    if (!groups.has(key)) groups.set(key, { ...correction, codes: new Set(), parts: new Set() });
    groups.get(key).parts.add(PARTS[correction.part] ?? correction.part);
    groups.get(key).codes.add(correction.index_code);
  }
  const items = [...groups.values()].map(({ reason, parts, date, source, codes }) =>
    el(
      "li",
      {},
      el("span", { class: "tag warned" }, reason),
      `The ${new Intl.ListFormat("en-GB").format([...parts].sort())} of ${day(date)} ${REASONS[reason]} for `,
      indexLinks([...codes].sort()),
      source && el("span", { class: "quiet" }, `. ${source.file} stands, received ${moment(source.received_at)}.`),
    ),
  );
  const rest = items.splice(MOST_CORRECTIONS);
  return rest.length ? [...items, el("li", {}, el("details", {}, el("summary", {}, `${rest.length} more`), el("ul", {}, rest)))] : items;
}
