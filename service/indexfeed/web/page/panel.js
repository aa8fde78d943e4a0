// The panel of the chosen index or stock. Its date field is never redrawn, so that typing in it is not interrupted.

import { addressOf } from "./address.js";
import { ask, get } from "./api.js";
import { detail, refusal } from "./detail.js";
import { $, el } from "./dom.js";
import { stock } from "./stock.js";
import { newestEvening } from "./verdict.js";

const DAY = 86_400_000;
const TYPING_MILLISECONDS = 1000;
let drawn = {};
let lastRequest = 0;

async function ofIndex({ code, asOf }, indices) {
  const path = `indices/${encodeURIComponent(code)}`;
  const query = asOf ? `?as_of=${asOf}&whole_evening=true` : "";
  const state = await ask(path + query);
  if (state.refused) return state;
  const until = state.close?.date ?? "2000-01-01";
  const since = new Date(Date.parse(until) - 366 * DAY).toISOString().slice(0, 10);
  const [closes, contributions] = await Promise.all([
    get(`${path}/history?since=${since}&until=${until}`).catch(() => []),
    ask(`${path}/contributions${query}`).catch(() => ({ refused: "the history is still being read" })),
  ]);
  const { tonight, family_name: family } = indices.find((index) => index.index_code === code) ?? {};
  return { state, closes, contributions, family, tonight: asOf ? undefined : tonight, today: asOf ?? newestEvening(indices), asOf };
}

function partsOf(found, isSameIndex) {
  if (found.refused) return refusal(found.refused);
  if (found.isin) return stock(found);
  if (found.state) return detail(found, $("detail").clientWidth, isSameIndex && $("checks")?.open);
  return [[el("p", { class: "quiet empty" }, "An index's chart and weights appear here.")], [], []];
}

export async function showPanel(choice, indices) {
  const { code, asOf, isin, problem } = choice;
  const request = ++lastRequest;
  const found = problem ? { refused: problem } : isin ? await ask(`securities/${encodeURIComponent(isin)}`) : code ? await ofIndex(choice, indices) : {};
  const key = JSON.stringify([choice, found, $("detail").clientWidth]);
  if (request !== lastRequest || key === drawn.key) return;
  const isSameIndex = drawn.code === code;
  const scrolled = [...$("detail").querySelectorAll("[data-scroll]")].map((box) => [box.dataset.scroll, box.scrollTop]);
  partsOf(found, isSameIndex).forEach((content, n) => $(["detail-head", "downloads", "detail-body"][n]).replaceChildren(...content));
  for (const [name, top] of isSameIndex ? scrolled : []) $("detail").querySelector(`[data-scroll=${name}]`)?.scrollTo(0, top);
  $("tools").hidden = !(found.state || asOf || (code && problem));
  $("newest").hidden = !(asOf || problem);
  $("newest").href = addressOf(code);
  if (document.activeElement !== $("as-of")) $("as-of").value = asOf ?? "";
  drawn = { key, code };
}

// While someone types, the 1 of 15 is a date too. So a date counts after a pause, or on Enter or leaving the field.
let typing;
function goToTheDate() {
  clearTimeout(typing);
  if (typing && $("as-of").validity.valid) location.hash = addressOf(drawn.code, $("as-of").value);
  typing = undefined;
}
$("as-of").addEventListener("change", () => {
  clearTimeout(typing);
  typing = setTimeout(goToTheDate, TYPING_MILLISECONDS);
});
$("as-of").addEventListener("keydown", (event) => event.key === "Enter" && goToTheDate());
$("as-of").addEventListener("blur", goToTheDate);
addEventListener("popstate", () => typing || ($("as-of").value = location.hash.split("/")[1] ?? ""));
