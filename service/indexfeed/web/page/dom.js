// Builds elements. Text always goes in as text nodes, so nothing from a file can become markup.

import { addressOf, addressOfStock } from "./address.js";

export const $ = (id) => document.getElementById(id);

export function el(tag, attributes = {}, ...children) {
  const svg = ["svg", "path", "line", "text", "circle"].includes(tag);
  const node = svg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat(3).filter((child) => child || child === 0));
  return node;
}

// Puts new content into a box. What was open, scrolled or in focus stays so, and so does a selection if nothing has changed.
const drawn = new WeakMap();
export function redraw(box, ...content) {
  const fresh = el("div", {}, ...content);
  if (drawn.get(box) === fresh.innerHTML) return;
  drawn.set(box, fresh.innerHTML);
  const [before, focused] = [byKey(box), document.activeElement];
  const kept = new Map([...before].map(([key, old]) => [key, { open: old.open, top: old.scrollTop, hadFocus: old === focused }]));
  box.replaceChildren(...fresh.childNodes);
  for (const [key, node] of byKey(box)) {
    const { open, top, hadFocus } = kept.get(key) ?? {};
    if (open) node.open = true;
    if (top) node.scrollTop = top;
    if (hadFocus) node.focus({ preventScroll: true });
  }
}

// The parts that have such a state, by a name that outlasts a change of their figures.
function byKey(box) {
  const found = new Map();
  for (const node of box.querySelectorAll("details, summary, a, button, .scroll")) {
    const name = node.getAttribute("href") ?? node.closest("[data-key]")?.dataset.key ?? (node.closest("details")?.firstChild ?? node).textContent.replace(/[\d,]+ /g, "");
    let key = `${node.tagName} ${name}`;
    while (found.has(key)) key += "+";
    found.set(key, node);
  }
  return found;
}

// Each column is [heading, class, function that gives a row's cell].
export function table(columns, rows, ifEmpty, rowAttributes = () => ({})) {
  if (!rows.length) return el("p", { class: "quiet empty" }, ifEmpty);
  const head = el("tr", {}, columns.map(([heading, kind]) => el("th", { class: kind, scope: "col" }, heading)));
  const body = rows.map((row) =>
    el("tr", rowAttributes(row), columns.map(([, kind, cell]) => el("td", { class: kind }, cell(row)))),
  );
  return el("table", {}, el("thead", {}, head), el("tbody", {}, body));
}

export function number(value, least = 2, most = least) {
  if (value === undefined) return "";
  return Number(value).toLocaleString("en-GB", { minimumFractionDigits: least, maximumFractionDigits: most });
}

export function change(percent) {
  if (percent === undefined) return "";
  const sign = Math.sign(Number(percent));
  return el("span", { class: ["bad", "", "good"][sign + 1] }, `${["−", "", "+"][sign + 1]}${number(Math.abs(percent))}%`);
}

export function day(iso, withYear = false) {
  const format = { day: "numeric", month: "short", year: withYear ? "numeric" : undefined, timeZone: "UTC" };
  return iso ? new Date(iso).toLocaleDateString("en-GB", format) : "";
}

export function moment(iso) {
  const format = { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", timeZone: "Africa/Johannesburg" };
  return new Date(iso).toLocaleString("en-GB", format);
}

export function plural(count, one, many = `${one}s`) {
  return `${number(count, 0)} ${count === 1 ? one : many}`;
}

export function ticker(stock) {
  return stock.alpha_code ?? stock.tidm ?? "";
}

export function stockName(stock) {
  const dummy = stock.dummy && el("span", { class: "tag warned" }, "dummy line: not traded");
  const name = stock.name ?? stock.isin ?? stock.constituent_code;
  return [stock.isin ? el("a", { href: addressOfStock(stock.isin) }, name) : name, " ", dummy];
}

export function indexLinks(codes, most = 8) {
  const links = (some) => some.flatMap((code, n) => [n > 0 && " ", el("a", { href: addressOf(code) }, code)]);
  const rest = codes.slice(most);
  return [...links(codes.slice(0, most)), rest.length > 0 && " ", rest.length > 0 && folded(`and ${rest.length} more`, links(rest))];
}

export function folded(summary, ...content) {
  return el("details", {}, el("summary", {}, summary), ...content);
}

// The first items, and the others behind a fold.
export function firstOf(items, most, noun) {
  const rest = items.slice(most);
  return rest.length ? [...items.slice(0, most), el("li", {}, folded(plural(rest.length, `more ${noun}`), el("ul", {}, rest)))] : items;
}

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.has(keyOf(item)) ? groups.get(keyOf(item)).push(item) : groups.set(keyOf(item), [item]);
  return [...groups];
}

export function inWords(items) {
  return new Intl.ListFormat("en-GB").format(items);
}

// On a narrow screen a long table shows its first rows, and a button for the rest.
export function foldable(box, content) {
  const count = content.querySelectorAll("tbody tr").length;
  redraw(box, content, count > 8 && el("button", { class: "unfold" }, `Show all ${number(count, 0)}`));
}

export function sentence(words) {
  return `${words[0].toUpperCase()}${words.slice(1)}`;
}
