// Keeps the page in step with the API: read everything on connecting, and again after each burst of changes.

import { Unauthorised, ask, follow, get } from "./api.js";
import { showDetail, showRefusal } from "./detail.js";
import { el, foldable } from "./dom.js";
import { fileTable, indexTable, problems, stockList } from "./overview.js";
import { corrected, eveningBegan, newestEvening, verdict } from "./verdict.js";

const DAY = 86_400_000;
const $ = (id) => document.getElementById(id);
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const shown = new Map();
let indices = [];
let files = [];
let timeliness = {};
let stale = false;
let refreshing = false;

// Redraws only what has changed, so that a selection or a scroll position survives.
function ifChanged(name, value, draw) {
  const key = JSON.stringify(value);
  if (shown.get(name) !== key) draw();
  shown.set(name, key);
}

// The address ends in #CODE, or in #CODE/DATE.
function selected() {
  const [code, asOf] = [...new URLSearchParams(`a=${location.hash.slice(1).replaceAll("+", "%2B")}`).values()].join("&").split("/");
  const codes = indices.map((index) => index.index_code);
  return [code.toUpperCase() || (["J203", "J200"].find((usual) => codes.includes(usual)) ?? codes[0]), asOf];
}

function showIndices() {
  const inputs = [indices, $("search").value, selected()[0]];
  ifChanged("indices", inputs, () => {
    const table = indexTable(...inputs);
    foldable($("indices"), table, table.querySelectorAll("tbody tr").length);
  });
}

async function showStocks() {
  const text = $("search").value.trim();
  const found = text.length > 1 ? await ask(`securities?q=${encodeURIComponent(text)}`) : [];
  if (text === $("search").value.trim()) $("stocks").replaceChildren(stockList(found.refused ? [] : found));
}

function setConnection(words, kind) {
  $("connection").textContent = words;
  $("connection").className = kind;
  const [tone, content] = verdict(indices, files, timeliness, kind !== "live");
  $("verdict").className = `card ${tone}`;
  ifChanged("verdict", content.map((part) => part.textContent), () => $("verdict").replaceChildren(...content));
}

async function loadDetail() {
  const [code, asOf] = selected();
  if (!code) return $("detail").replaceChildren(el("p", { class: "quiet empty" }, "An index's chart and weights appear here."));
  const path = `indices/${encodeURIComponent(code)}`;
  const query = asOf ? `?as_of=${encodeURIComponent(asOf)}` : "";
  const isStillWanted = () => selected().join() === [code, asOf].join();
  const state = await ask(path + query);
  if (state.refused) return isStillWanted() && ifChanged("detail", state, () => showRefusal($("detail"), code, asOf, state.refused));
  const until = state.close?.date ?? "2000-01-01";
  const since = new Date(Date.parse(until) - 366 * DAY).toISOString().slice(0, 10);
  const [closes, contributions] = await Promise.all([
    get(`${path}/history?since=${since}&until=${until}`).catch(() => []),
    ask(`${path}/contributions${query}`).catch(() => ({ refused: "the history is still being read" })),
  ]);
  const summary = asOf ? {} : indices.find((index) => index.index_code === code);
  const inputs = { state, closes, contributions, summary, today: asOf ?? newestEvening(indices), asOf };
  if (isStillWanted()) ifChanged("detail", [inputs, $("detail").clientWidth], () => showDetail($("detail"), inputs));
}

async function loadCorrections() {
  const began = eveningBegan(indices, files);
  const found = began ? await get(`corrections?changed=true&since=${began}`).catch(() => null) : [];
  ifChanged("corrections", found, () => {
    $("corrections").replaceChildren(...(found ? corrected(found) : [el("li", { class: "quiet" }, "Corrections cannot be read at the moment.")]));
    $("corrected").hidden = !$("corrections").children.length;
  });
}

async function load() {
  let withRejections;
  [indices, files, withRejections, timeliness] = await Promise.all([
    get("indices"), get("files?rejections=0&limit=400"), get("files?rejected=true&limit=100"), get("timeliness"),
  ]);
  const rejected = withRejections.filter((file) => !file.withdrawn && Date.parse(file.received_at) > Date.now() - DAY);
  $("main").hidden = false;
  ifChanged("problems", [indices.map((index) => index.failed_checks), rejected, timeliness], () => {
    $("problems").replaceChildren(...problems(indices, rejected, files.length ? timeliness : {}));
    $("attention").hidden = !$("problems").children.length;
  });
  ifChanged("files", files, () => foldable($("files"), fileTable(files), files.length));
  showIndices();
  await Promise.all([loadCorrections(), loadDetail()]);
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
$("search").addEventListener("input", () => {
  showIndices();
  showStocks().catch(refresh);
});
addEventListener("resize", refresh);
setInterval(() => $("main").hidden || refresh(), 15_000); // no change tells of a deadline or an outage
addEventListener("hashchange", async () => {
  showIndices();
  await loadDetail().catch(refresh);
  $("detail").querySelector(".heading, p").scrollIntoView({ block: innerWidth > 900 ? "nearest" : "start" });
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
