// Keeps the view in step with the API, and draws it. It reads everything on connecting, and after each burst of changes.

import { chosen } from "./address.js";
import { Unauthorised, ask, follow, get } from "./api.js";
import { corrected, eveningBegan } from "./corrections.js";
import { $, foldable, redraw } from "./dom.js";
import { keepThePlace, showChoice } from "./moving.js";
import { drawOrders, listenForOrders } from "./orders.js";
import { fileTable, indexTable, problems, stockList } from "./overview.js";
import { askPanel, drawPanel, listenToTools } from "./panel.js";
import { verdict } from "./verdict.js";
import { answerTo, doubt, fill, indices, view } from "./view.js";

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const searched = () => $("search").value.trim();
let isDue = false;
let isRefreshing = false;

function choice() {
  const found = chosen();
  const codes = view.indices.map((index) => index.index_code);
  return found.code === "" ? { ...found, code: ["J203", "J200"].find((usual) => codes.includes(usual)) ?? codes[0] } : found;
}

function draw() {
  const [all, picked, why] = [indices(), choice(), doubt()];
  const [tone, content] = verdict(all);
  document.body.classList.toggle("in-doubt", Boolean(why));
  redraw($("connection"), why || "Live");
  $("simulated").hidden = !all.some((index) => index.simulated);
  $("verdict").className = `card ${tone}`;
  redraw($("verdict"), content);
  for (const [card, list, items] of [["attention", "problems", problems(all)], ["corrected", "corrections", corrected()]]) {
    redraw($(list), items);
    $(card).hidden = !items.length;
  }
  redraw($("stocks"), stockList(answerTo("stocks", searched())));
  foldable($("indices"), indexTable(all, searched(), picked));
  foldable($("files"), fileTable(view.files));
  drawPanel(picked, all);
  drawOrders(picked, all);
}

const loadPanel = () => fill("panel", choice(), askPanel(choice())).then(draw);
const loadStocks = () => fill("stocks", searched(), searched().length > 1 ? ask(`securities?q=${encodeURIComponent(searched())}`) : { answer: [] }).then(draw);

async function load() {
  const began = Date.now();
  const paths = ["indices", "files?rejections=0&limit=400", "files?rejected=true&rejections=10&limit=100", "timeliness", "status"];
  const [all, latest, rejected, timeliness, { findings }] = await Promise.all(paths.map((path) => get(path, { seconds: 6 })));
  // A file with rejections stays in the list, with its reasons, when newer ones have pushed it out of the latest.
  const files = [...new Map([...latest, ...rejected].map((file) => [file.received_at, file])).values()];
  Object.assign(view, { indices: all, files, timeliness, findings, loadedAt: began, lost: "" });
  const isFirst = $("main").hidden;
  $("main").hidden = false;
  draw();
  // These three may be slow, and must not hold the verdict up.
  loadPanel().then(() => isFirst && location.hash && showChoice());
  loadStocks();
  const since = eveningBegan();
  fill("corrections", "tonight's", since ? ask(`corrections?limit=10000&since=${since}`) : { answer: [] }).then(draw);
}

function loseTouch(words) {
  view.lost = words ?? (view.loadedAt ? "Reconnecting; figures may be old" : "Waiting for the service");
  draw();
}

async function refresh() {
  isDue = true;
  if (isRefreshing) return;
  isRefreshing = true;
  while (isDue) {
    isDue = false;
    await load().catch(() => loseTouch());
    await pause(400);
  }
  isRefreshing = false;
}

async function signIn() {
  const hint = /[^!-~]/.test(sessionStorage.getItem("token")) ? " It has a space, a long dash or another character that no token has." : "";
  $("sign-in-problem").textContent = sessionStorage.getItem("token") ? `That token was not accepted.${hint}` : "";
  $("main").hidden = true;
  $("sign-in").hidden = false;
  $("token").select();
  loseTouch("Signed out");
  await new Promise((resolve) => $("sign-in").addEventListener("submit", resolve, { once: true }));
  sessionStorage.setItem("token", $("token").value.trim());
  $("sign-in").hidden = true;
}

$("sign-in").addEventListener("submit", (event) => event.preventDefault());
$("search").addEventListener("input", () => (draw(), loadStocks()));
$("search").addEventListener("keydown", async (event) => {
  if (event.key !== "Enter") return;
  if (!$("indices").querySelector("a")) await loadStocks();
  ($("indices").querySelector("a") ?? $("stocks").querySelector("a"))?.click();
});
addEventListener("resize", draw);
addEventListener("hashchange", () => (draw(), loadPanel()));
// No change tells of a deadline, of a role that has stopped, or of the time for which a laptop was asleep.
const lookAgain = () => $("main").hidden || (draw(), refresh());
setInterval(lookAgain, 5_000);
document.addEventListener("visibilitychange", lookAgain);
keepThePlace();
listenToTools(choice);
listenForOrders(choice, draw);

for (;;) {
  try {
    await follow(refresh);
  } catch (error) {
    if (error instanceof Unauthorised) {
      await signIn();
      continue;
    }
  }
  loseTouch();
  await pause(1000);
}
