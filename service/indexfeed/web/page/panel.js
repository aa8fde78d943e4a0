// The panel of the chosen index or stock. Its date field and buttons are never redrawn, so that using them is not interrupted.

import { addressOf } from "./address.js";
import { ask, download } from "./api.js";
import { detail, refusal } from "./detail.js";
import { $, day, el, redraw } from "./dom.js";
import { stock } from "./stock.js";
import { answerTo, newestEvening } from "./view.js";

const DAY = 86_400_000;
const TYPING_MILLISECONDS = 1000;
const query = (asOf) => (asOf ? `as_of=${asOf}&whole_evening=true` : "");
let typing;

export async function askPanel({ code, asOf, isin, problem }) {
  if (problem || !(code || isin)) return { refused: problem };
  if (isin) {
    const { answer: security, refused } = await ask(`securities/${encodeURIComponent(isin)}`);
    return { security, refused };
  }
  if (asOf > newestEvening()) return { refused: `there are no figures of ${day(asOf, true)} yet; the newest evening is ${day(newestEvening(), true)}` };
  const path = `indices/${encodeURIComponent(code)}`;
  const { answer: state, headers, refused } = await ask(`${path}?${query(asOf)}`);
  if (refused) return { refused };
  const until = state.close?.date ?? "2000-01-01";
  const since = new Date(Date.parse(until) - 366 * DAY).toISOString().slice(0, 10);
  const [closes, contributions] = await Promise.all([ask(`${path}/history?since=${since}&until=${until}`), ask(`${path}/contributions?${query(asOf)}`)]);
  return { state, closes, contributions, evening: headers.get("Indexfeed-Evening") };
}

function partsOf(found, { code, isin, asOf }, indices) {
  const quiet = (words) => [el("p", { class: "quiet empty" }, words), []];
  if (!found) return quiet(`Loading ${code ?? isin ?? ""}…`);
  if (found.refused) return refusal(found.refused);
  if (found.security) return stock(found.security, asOf);
  if (!found.state) return quiet("An index's chart and weights appear here.");
  const { tonight, family_name: family } = indices.find((index) => index.index_code === code) ?? {};
  return detail({ ...found, family, asOf, tonight: asOf ? undefined : tonight, today: found.evening ?? newestEvening() }, $("detail").clientWidth);
}

export function drawPanel(choice, indices) {
  const found = answerTo("panel", choice);
  partsOf(found, choice, indices).forEach((content, n) => redraw($(["detail-head", "detail-body"][n]), content));
  $("tools").hidden = !choice.code;
  $("newest").hidden = !(choice.asOf || choice.problem);
  $("newest").href = addressOf(choice.code, null);
  for (const button of found ? $("downloads").querySelectorAll("button") : []) {
    button.hidden = !found.state || Boolean(button.dataset.part && !found.state[button.dataset.part]);
  }
  if (document.activeElement !== $("as-of") && !typing) $("as-of").value = choice.asOf ?? "";
}

export function listenToTools(choice) {
  // While someone types, the 1 of 15 is a date too. So a date counts after a pause, or on Enter or leaving the field.
  function goToTheDate() {
    clearTimeout(typing);
    if (typing && $("as-of").validity.valid) location.hash = addressOf(choice().code, $("as-of").value);
    typing = undefined;
  }
  $("as-of").addEventListener("change", () => {
    clearTimeout(typing);
    typing = setTimeout(goToTheDate, TYPING_MILLISECONDS);
  });
  $("as-of").addEventListener("keydown", (event) => event.key === "Enter" && goToTheDate());
  $("as-of").addEventListener("blur", goToTheDate);
  addEventListener("popstate", () => typing || ($("as-of").value = choice().asOf ?? ""));
  $("downloads").addEventListener("click", ({ target: { dataset: { basis, table } } }) => {
    if (!(basis || table)) return;
    goToTheDate();
    const { code, asOf } = choice();
    const index = encodeURIComponent(code);
    // A dividend is chosen by its ex-date, so an end would leave out those that were still to come.
    const path = basis ? `indices/${index}/constituents.csv?basis=${basis}&${query(asOf)}` : `tables/${table}.csv?index=${index}${asOf && table === "closes" ? `&until=${asOf}` : ""}`;
    $("download-problem").textContent = "";
    download(path, `${code}-${basis ?? table}-${asOf ?? newestEvening()}.csv`).catch((error) => ($("download-problem").textContent = error.message));
  });
}
