// Keeps the page in step with the API: read everything on connecting, and again after each burst of changes.

import { chosen } from "./address.js";
import { Unauthorised, ask, follow, get } from "./api.js";
import { corrected, eveningBegan } from "./corrections.js";
import { $, el, foldable } from "./dom.js";
import { fileTable, indexTable, problems, stockList } from "./overview.js";
import { showPanel } from "./panel.js";
import { verdict } from "./verdict.js";

const DAY = 86_400_000;
const isNarrow = () => innerWidth <= 900;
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

function choice() {
  const found = chosen();
  const codes = indices.map((index) => index.index_code);
  return found.code === "" ? { ...found, code: ["J203", "J200"].find((usual) => codes.includes(usual)) ?? codes[0] } : found;
}

function showIndices() {
  const inputs = [indices, $("search").value, choice().code, choice().asOf];
  ifChanged("indices", inputs, () => {
    const table = indexTable(...inputs);
    const focused = $("indices").contains(document.activeElement) && document.activeElement.hash;
    foldable($("indices"), table, table.querySelectorAll("tbody tr").length);
    [...table.querySelectorAll("a")].find((link) => link.hash === focused)?.focus();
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

async function loadCorrections() {
  const began = eveningBegan(indices, files);
  const found = began ? await get(`corrections?limit=10000&since=${began}`).catch(() => null) : [];
  ifChanged("corrections", found, () => {
    $("corrections").replaceChildren(...(found ? corrected(found) : [el("li", { class: "quiet" }, "Corrections cannot be read at the moment.")]));
    $("corrected").hidden = !$("corrections").children.length;
  });
}

async function load() {
  let withRejections;
  [indices, files, withRejections, timeliness] = await Promise.all([
    get("indices"), get("files?rejections=0&limit=400"), get("files?rejected=true&rejections=10&limit=100"), get("timeliness"),
  ]);
  const rejected = withRejections.filter((file) => !file.withdrawn && Date.parse(file.received_at) > Date.now() - DAY);
  const isFirst = $("main").hidden;
  $("main").hidden = false;
  $("simulated").hidden = !indices.some((index) => index.simulated);
  ifChanged("problems", [indices.map((index) => index.failed_checks), rejected], () => {
    $("problems").replaceChildren(...problems(indices, rejected));
    $("attention").hidden = !$("problems").children.length;
  });
  // A file with rejections stays in the list, with its reasons, when newer ones have pushed it out of the latest.
  const listed = [...new Map([...files, ...withRejections].map((file) => [file.received_at, file])).values()];
  ifChanged("files", listed, () => foldable($("files"), fileTable(listed), listed.length));
  showIndices();
  setConnection(...(timeliness.stale ? [`Stale, as ${timeliness.stale}; figures may be old`, "lost"] : ["Live", "live"]));
  await Promise.all([loadCorrections(), showPanel(choice(), indices)]);
  if (isFirst && location.hash) showChoice();
}

function showChoice() {
  const isOfPanel = location.hash !== "";
  if (isNarrow()) $(isOfPanel ? "detail" : "index-list").scrollIntoView();
  else if (isOfPanel) $("detail-head").scrollIntoView({ block: "nearest" });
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
  const hint = /[^!-~]/.test(sessionStorage.getItem("token")) ? " It has a space, a long dash or another character that no token has." : "";
  $("sign-in-problem").textContent = sessionStorage.getItem("token") ? `That token was not accepted.${hint}` : "";
  $("main").hidden = true;
  $("sign-in").hidden = false;
  $("token").select();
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
  const isTyping = document.activeElement === $("as-of");
  showIndices();
  await showPanel(choice(), indices).catch(refresh);
  if (location.hash && !isTyping && document.activeElement !== $("as-of")) $("detail").focus({ preventScroll: true });
  showChoice();
});
$("skip").addEventListener("click", () => $("detail").focus());
$("indices").addEventListener("keydown", (event) => {
  const sibling = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
  if (sibling) event.preventDefault();
  event.target.closest("tr")?.[sibling]?.querySelector("a").focus();
});

// On a phone the panel fills the screen, so Back leads from a shared address to the list.
history.scrollRestoration = "manual";
if (isNarrow() && location.hash && !history.state) {
  const shared = location.href;
  history.replaceState({}, "", location.pathname);
  history.pushState({}, "", shared);
}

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
