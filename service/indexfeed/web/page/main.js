// Keeps the page in step with the API: read everything on connecting, and again after each burst of changes.

import { Unauthorised, follow, get } from "./api.js";
import { showDetail } from "./detail.js";
import { el } from "./dom.js";
import { fileTable, indexTable, problems, totals } from "./overview.js";

const DAY = 86_400_000;
const $ = (id) => document.getElementById(id);
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const shown = new Map();
let indices = [];
let stale = false;
let refreshing = false;

// Redraws only what has changed, so that a selection or a scroll position survives.
function ifChanged(name, value, draw) {
  const key = JSON.stringify(value);
  if (shown.get(name) !== key) draw();
  shown.set(name, key);
}

function selected() {
  const wanted = [location.hash.slice(1), "J203", "J200"];
  const codes = indices.map((index) => index.index_code);
  return wanted.map((hash) => codes.find((code) => encodeURIComponent(code) === hash)).find(Boolean) ?? codes[0];
}

function showIndices() {
  const inputs = [indices, $("search").value, selected()];
  ifChanged("indices", inputs, () => $("indices").replaceChildren(indexTable(...inputs)));
}

function setConnection(words, kind) {
  $("connection").textContent = words;
  $("connection").className = kind;
}

async function loadDetail() {
  const code = selected();
  if (!code) return $("detail").replaceChildren(el("p", { class: "quiet empty" }, "An index's chart and weights appear here."));
  const path = `indices/${encodeURIComponent(code)}`;
  const state = await get(path);
  const since = new Date(Date.parse(state.close?.date ?? "2000-01-01") - 366 * DAY).toISOString().slice(0, 10);
  const closes = await get(`${path}/history?since=${since}`).catch(() => []);
  if (code !== selected()) return;
  const today = indices.map((index) => index.readiness?.date ?? "").sort().at(-1);
  const inputs = [state, closes, indices.find((index) => index.index_code === code), today];
  ifChanged("detail", [inputs, $("detail").clientWidth], () => showDetail($("detail"), ...inputs));
}

async function load() {
  const [summaries, files, withRejections, timeliness] = await Promise.all([
    get("indices"), get("files?rejections=0"), get("files?rejected=true&limit=100"), get("timeliness"),
  ]);
  indices = summaries;
  const rejected = withRejections.filter((file) => !file.withdrawn && Date.parse(file.received_at) > Date.now() - DAY);
  $("main").hidden = false;
  $("totals").replaceChildren(...totals(indices, files, rejected));
  ifChanged("problems", [indices.map((index) => index.failed_checks), rejected, timeliness], () => {
    $("problems").replaceChildren(...problems(indices, rejected, files.length ? timeliness : {}));
    $("attention").hidden = !$("problems").children.length;
  });
  ifChanged("files", files, () => $("files").replaceChildren(fileTable(files)));
  showIndices();
  await loadDetail();
  setConnection(...(timeliness.stale ? [`Stale, as ${timeliness.stale}; figures may be old`, "lost"] : ["Live", "live"]));
}

async function refresh() {
  stale = true;
  if (refreshing) return;
  refreshing = true;
  while (stale) {
    stale = false;
    await load().catch(() => setConnection("Reconnecting; figures may be old", "lost"));
    await pause(400);
  }
  refreshing = false;
}

async function signIn() {
  $("sign-in-problem").textContent = sessionStorage.getItem("token") ? "That token was not accepted." : "";
  $("main").hidden = true;
  $("sign-in").hidden = false;
  setConnection("Signed out", "");
  await new Promise((resolve) => $("sign-in").addEventListener("submit", resolve, { once: true }));
  sessionStorage.setItem("token", $("token").value.trim());
  $("sign-in").hidden = true;
}

$("sign-in").addEventListener("submit", (event) => event.preventDefault());
$("search").addEventListener("input", showIndices);
addEventListener("resize", refresh);
setInterval(() => $("main").hidden || refresh(), 15_000); // no change tells of a deadline or an outage
addEventListener("hashchange", async () => {
  showIndices();
  await loadDetail();
  $("detail").scrollIntoView({ block: "nearest" });
});

for (;;) {
  try {
    await follow(refresh);
  } catch (error) {
    if (error instanceof Unauthorised) {
      await signIn();
      continue;
    }
  }
  setConnection(indices.length ? "Reconnecting; figures may be old" : "Waiting for the service", "lost");
  await pause(1000);
}
