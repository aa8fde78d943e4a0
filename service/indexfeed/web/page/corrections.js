// Which figures have been corrected since this evening's first file, from what to what.

import { day, el, firstOf, groupBy, inWords, indexLinks, moment, plural } from "./dom.js";
import { PARTS } from "./readiness.js";
import { newestEvening, view } from "./view.js";

const MOST_CAUSES = 4;
const MOST_CHANGES = 3;
const HAPPENED = { withdrawn: "withdrawn", restored: "restored" };

// The evening's tracker may bear the next day's date.
export function eveningBegan() {
  const [{ files }, evening] = [view, newestEvening()];
  const tonight = (file) => file.report?.coverage?.some((c) => c.date > evening || (c.date === evening && ["close", "constituents"].includes(c.part)));
  return (files.filter(tonight).at(-1) ?? files.at(-1))?.received_at;
}

function changeInWords({ name, isin, field, old, new: now }) {
  const plain = (figure) => (/^-?\d+\.\d+$/.test(figure) ? figure.replace(/\.?0+$/, "") : figure);
  const what = old && now ? `from ${plain(old)} to ${plain(now)}` : now ? `added (${plain(now)})` : `removed (${plain(old)})`;
  return `${name ?? isin ? `${name ?? isin}: ` : ""}${field.replaceAll("_", " ")} ${what}`;
}

// Of each index, part and day: the last change of a figure with the file that stands now, and each withdrawal before it.
function latest(newestFirst) {
  const isNews = ({ changes, reason }) => (changes ? changes.length > 0 : !["outranked", "damaged"].includes(reason));
  return groupBy(newestFirst, (c) => [c.index_code, c.part, c.date].join()).flatMap(([, its]) =>
    its.filter(isNews).flatMap((c, n) => (n === 0 ? [{ ...c, source: its[0].source }] : c.reason === "withdrawn" ? [{ ...c, source: undefined }] : [])),
  );
}

// An event's id begins with the start of its file's hash.
const hashOf = ({ reason, superseded: [id = ""] }) => (reason === "withdrawn" ? id.split("-")[0] : "");

export function corrected() {
  const { answer: newestFirst = [], refused } = view.corrections;
  if (refused) return [el("li", { class: "quiet" }, `Corrections cannot be read, as ${refused}.`)];
  const causes = groupBy(latest(newestFirst), (c) => [HAPPENED[c.reason], c.date, c.source?.sha256, hashOf(c)].join()).map(([, its]) => {
    const { reason, date, source } = its[0];
    const taken = hashOf(its[0]) && view.files.find((file) => file.withdrawn && file.sha256.startsWith(hashOf(its[0])));
    const codesOf = (some) => [...new Set(some.map((c) => c.index_code))].sort();
    const parts = [...new Set(its.map((c) => PARTS[c.part] ?? c.part))].sort();
    const changes = groupBy(its.flatMap((c) => (c.changes ?? []).map((change) => ({ ...c, words: changeInWords(change) }))), (c) => c.words);
    const unlisted = its.reduce((sum, c) => sum + (c.change_count ?? 0) - (c.changes?.length ?? 0), 0);
    const lines = changes.map(([words, some]) => el("li", {}, `${words} in `, indexLinks(codesOf(some), 4)));
    return el(
      "li",
      {},
      el("span", { class: "tag warned" }, HAPPENED[reason] ?? "corrected"),
      taken && `${taken.name}, as “${taken.withdrawn.reason}”. `,
      `The ${inWords(parts)} of ${day(date)} for `,
      indexLinks(codesOf(its)),
      source && el("span", { class: "quiet" }, `. ${source.file} stands, received ${moment(source.received_at)}.`),
      el("ul", { class: "changes" }, firstOf(lines, MOST_CHANGES, "change"), unlisted > 0 && el("li", {}, `and ${plural(unlisted, "change")} not listed`)),
    );
  });
  return firstOf(causes, MOST_CAUSES, "correction");
}
