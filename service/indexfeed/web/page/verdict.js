// Can I trade on tonight's files?

import { day, el, groupBy, inWords, indexLinks, moment, plural } from "./dom.js";
import { doubt, troubles, view } from "./view.js";

function line(heading, indices) {
  return el("div", {}, el("b", {}, `${heading}: `), indexLinks(indices.map((index) => index.index_code)));
}

function lackingInWords({ lacking, evening }, { family, family_name, readiness }) {
  return lacking.length > 0 && (readiness.date < evening ? `all ${family === "csv" ? "CSV" : `${family} ${family_name ?? ""}`.trim()} files` : `the ${inWords(lacking)}`);
}

function welcome(inbox) {
  return [
    el("h2", {}, "No files have come yet"),
    el("p", {}, "Put the JSE's files into ", inbox ? el("code", {}, inbox) : "the watcher's inbox", ", or give the watcher a server with ", el("code", {}, "--source"), "."),
    el("p", {}, "To try it with invented figures, run ", el("code", {}, "indexfeed demo"), ". It has topics of its own: those that hold simulated files take no real ones."),
  ];
}

export function verdict(indices) {
  const { files, findings, timeliness: { overdue = [], inbox } } = view;
  const isCutOff = Boolean(doubt());
  const current = indices.filter(({ tonight }) => tonight && tonight.status !== "ended");
  const lastFile = files.length > 0 && el("small", {}, `Last file: ${files[0].name}, ${moment(files[0].received_at)}`);
  if (!current.length && !isCutOff) return ["", files.length ? [el("h2", {}, "No file has given an index's figures yet"), lastFile] : welcome(inbox)];
  const families = overdue.filter((family) => family !== "any");
  const having = (status) => current.filter(({ tonight }) => tonight.status === status);
  const [ready, failed] = [having("ready").length, having("failed")];
  const isCalm = !findings.some((finding) => finding.needs_a_person);
  const [kind, words] =
    isCutOff ? ["failed", "Not known: these figures may be old"]
    : ready === current.length && !families.length ? (isCalm ? ["passed", "Ready to trade on"] : ["warned", "Ready, but a file needs attention"])
    : failed.length || having("overdue").length || families.length ? ["failed", ready ? "Some indices are not safe to trade on" : "Not safe to trade on"]
    : ["warned", "Not yet: files are still to come"];
  const counts = ["failed", "overdue", "waiting"].filter((status) => having(status).length).map((status) => `, ${having(status).length} ${status}`);
  const grouped = (wordsOf) => groupBy(current, (index) => wordsOf(index.tonight, index)).filter(([found]) => found);
  const missed = grouped(({ missed_evenings: days = [] }) => inWords(days.map((date) => day(date, true))));
  return [kind, [
    el("h2", {}, words),
    ...troubles().map(({ topic, words }) => el("p", {}, el("b", {}, `${topic}: `), words)),
    current.length > 0 && !isCutOff && el("p", {}, `Evening of ${day(current.map(({ tonight }) => tonight.evening).sort().at(-1), true)}: ${ready} of ${plural(current.length, "index is", "indices are")} ready`, counts, "."),
    ...missed.map(([days, its]) => line(`The evening of ${days} is missing for ${plural(its.length, "index", "indices")}`, its)),
    ...grouped(lackingInWords).map(([lacking, its]) => line(`Lacking ${lacking}`, its)),
    failed.length > 0 && line("Checks fail", failed),
    families.length > 0 && el("p", {}, el("b", {}, "Overdue families: "), families.join(", ")),
    lastFile,
  ].filter(Boolean)];
}
