// A line chart of closing levels, drawn at the width that it is shown at.

import { change, day, el, number } from "./dom.js";

const HEIGHT = 210;
const MARGIN = { top: 10, right: 10, bottom: 24, left: 58 };

function ticks(low, high) {
  const rough = (high - low) / 4;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((multiple) => multiple * unit >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

export function chart(closes, width) {
  if (closes.length < 2) return el("p", { class: "quiet empty" }, "The chart starts with the second close.");
  const levels = closes.map((close) => Number(close.level));
  const room = (Math.max(...levels) - Math.min(...levels)) * 0.08 || 1;
  const [low, high] = [Math.min(...levels) - room, Math.max(...levels) + room];
  const [last, floor] = [levels.length - 1, HEIGHT - MARGIN.bottom];
  const x = (n) => MARGIN.left + (n / last) * (width - MARGIN.left - MARGIN.right);
  const y = (level) => floor - ((level - low) / (high - low)) * (floor - MARGIN.top);
  const line = levels.map((level, n) => `${n ? "L" : "M"}${x(n).toFixed(1)} ${y(level).toFixed(1)}`).join("");
  const dot = el("circle", { r: 3.5 });
  const caption = el("figcaption", { class: "quiet" });
  const point = (n) => {
    dot.setAttribute("cx", x(n));
    dot.setAttribute("cy", y(levels[n]));
    caption.textContent = `${day(closes[n].date, true)}: ${number(levels[n])}`;
  };
  const svg = el(
    "svg",
    { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": `Closing levels of ${closes.length} days` },
    ticks(low, high).flatMap((level) => [
      el("line", { x1: MARGIN.left, x2: width - MARGIN.right, y1: y(level), y2: y(level) }),
      el("text", { x: MARGIN.left - 8, y: y(level) + 4, "text-anchor": "end" }, number(level, 0, 2)),
    ]),
    el("text", { x: x(0), y: HEIGHT - 6 }, day(closes[0].date, true)),
    el("text", { x: x(last), y: HEIGHT - 6, "text-anchor": "end" }, day(closes[last].date, true)),
    el("path", { class: "area", d: `${line}V${floor}H${x(0)}Z` }),
    el("path", { class: "level", d: line }),
    dot,
  );
  svg.addEventListener("pointermove", (event) => {
    const box = svg.getBoundingClientRect();
    const share = (((event.clientX - box.left) / box.width) * width - x(0)) / (x(last) - x(0));
    point(Math.min(last, Math.max(0, Math.round(share * last))));
  });
  svg.addEventListener("pointerleave", () => point(last));
  point(last);
  const over = (field) => Number(closes[0][field]) > 0 && closes[last][field] && change((closes[last][field] / closes[0][field] - 1) * 100);
  const total = over("total_return_level");
  const returns = el("p", { id: "returns" }, `Since ${day(closes[0].date, true)}: price `, over("level"), total && [", total return ", total]);
  return el("figure", { id: "chart" }, returns, svg, caption);
}
