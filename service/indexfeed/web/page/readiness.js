// Whether an index's evening can be traded on, from its summary.

import { day, el } from "./dom.js";

const KINDS = { ready: "passed", waiting: "warned", failed: "failed", overdue: "failed" };

export function statusOf({ readiness, overdue, retired }) {
  if (retired) return "retired";
  return overdue && readiness.status !== "failed" ? "overdue" : readiness?.status;
}

export function statusTag(index) {
  const status = statusOf(index);
  return status && el("span", { class: `tag ${KINDS[status] ?? ""}` }, status);
}

export function readinessLine(index) {
  const { readiness, overdue, retired, empty } = index;
  if (!readiness) return "";
  const { date, missing, failed } = readiness;
  const words = retired ? ["Its files have gone on without it."] : [
    failed.length > 0 && `Failed: ${failed.join(", ")}.`,
    missing.length > 0 && `Waiting for: ${missing.join(", ")}.`,
    empty && "It has lost its last member, so no files are due for it.",
    overdue && !missing.length && "A later evening's files are overdue.",
  ].filter(Boolean);
  return el("p", { id: "readiness" }, statusTag(index), ` Evening of ${day(date, true)}. `, words.join(" ") || "All files are in and agree.");
}
