// Whether an index's evening can be traded on. The server decides that, in `tonight`.

import { day, el, inWords } from "./dom.js";

const KINDS = { ready: "passed", waiting: "warned", failed: "failed", overdue: "failed", unknown: "warned" };
export const PARTS = { constituents: "closing list", opening: "opening list", review: "review list" };

export function statusTag(status) {
  return status && el("span", { class: `tag ${KINDS[status] ?? ""}` }, status);
}

// Without `tonight`, as for a past date, the state speaks for its own evening, and never says "ready".
export function readinessLine({ readiness, retired, empty }, tonight) {
  if (!readiness) return "";
  if (tonight?.status === "ready" && tonight.digest !== readiness.digest) tonight = { ...tonight, status: "unknown", reason: "these are not the figures of its go signal" };
  const { evening, status, lacking, reason, accepted = [], missed_evenings: missed = [] } = tonight ?? {
    evening: readiness.date,
    status: retired ? "ended" : readiness.status === "ready" ? "past" : readiness.status,
    lacking: readiness.missing.map((part) => PARTS[part] ?? part),
  };
  const words = status === "ended" && !empty ? ["Its files have gone on without it."] : [
    lacking.length > 0 && `Waiting for: ${lacking.join(", ")}.`,
    readiness.date < evening && !empty && `The figures below are of ${day(readiness.date, true)}.`,
    missed.length > 0 && `It has no close for ${inWords(missed.map((date) => day(date)))}.`,
    readiness.failed.length > 0 && `Failed: ${readiness.failed.join(", ")}.`,
    accepted.length > 0 && `Accepted although it fails: ${accepted.join(", ")}.`,
    lacking.length > 0 && readiness.note && `Note: ${readiness.note}.`,
    empty && "It has lost its last member, so no files are due for it.",
  ].filter(Boolean);
  return el("p", { id: "readiness" }, statusTag(status), ` Evening of ${day(evening, true)}. `, status === "unknown" ? `Not known, as ${reason}.` : words.join(" ") || (reason && `Not ready, as ${reason}.`) || "All files are in and agree.");
}
