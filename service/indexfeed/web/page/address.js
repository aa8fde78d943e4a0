// The address ends in #CODE, #CODE/DATE or #stock/ISIN.

const isDay = (text) => /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text);

export function chosen() {
  // Unlike decodeURIComponent, this does not throw on a stray percent sign.
  const text = [...new URLSearchParams(`a=${location.hash.slice(1).replaceAll("+", "%2B").replaceAll("&", "%26")}`).values()][0];
  const [first, second] = text.split("/");
  if (first === "stock" && second) return { isin: second.toUpperCase() };
  const code = first.toUpperCase();
  if (code && !/^[A-Z0-9][A-Z0-9_.&+-]{0,15}$/.test(code)) return { problem: `“${first.slice(0, 40)}” is no index code. Choose an index from the list.` };
  if (second && !isDay(second)) return { code, problem: `“${second.slice(0, 40)}” is no date. An address has it as 2026-12-15.` };
  return { code, asOf: second || undefined };
}

export function addressOf(code, asOf) {
  return `#${encodeURIComponent(code)}${asOf ? `/${asOf}` : ""}`;
}
