// All that the page knows. Every part is drawn from this one object, so no two can disagree.

const FRESH_MILLISECONDS = 20_000;

export const view = {
  indices: [], files: [], findings: [], timeliness: {},
  loadedAt: 0,
  lost: "Connecting", // why the last attempt to load failed, if it did
  panel: {}, corrections: {}, stocks: {}, orders: {}, // each is an answer, with the question that it is to as `asked`
};

export function troubles() {
  return view.findings.filter((finding) => finding.figures_may_be_old);
}

// Why nothing can be called ready just now, if that is so.
export function doubt() {
  if (view.lost) return view.lost;
  if (Date.now() > view.loadedAt + FRESH_MILLISECONDS) return "Reconnecting; figures may be old";
  if (view.timeliness.stale) return `Stale, as ${view.timeliness.stale}; figures may be old`;
  return troubles().length ? "The service needs a person; figures may be old" : "";
}

// The server's verdicts, of which "ready" holds only while there is no doubt.
export function indices() {
  const unknown = (tonight) => ({ ...tonight, status: "unknown", reason: "these figures may be old" });
  return view.indices.map((index) => (index.tonight?.status === "ready" && doubt() ? { ...index, tonight: unknown(index.tonight) } : index));
}

export function newestEvening() {
  return view.indices.map((index) => index.readiness?.date ?? "").sort().at(-1);
}

// An answer counts only for the question that it was asked for.
export function answerTo(part, question) {
  return view[part].asked === JSON.stringify(question) ? view[part] : undefined;
}

const requests = {};
export async function fill(part, question, asking) {
  const request = (requests[part] = { asked: JSON.stringify(question), number: (requests[part]?.number ?? 0) + 1 });
  const found = await asking;
  if (request.asked === requests[part].asked && request.number > (view[part].number ?? 0)) view[part] = { ...found, ...request };
}
