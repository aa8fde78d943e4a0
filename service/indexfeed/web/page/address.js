// The address ends in #CODE, #CODE/DATE, #stock/ISIN or #stock/ISIN/DATE.

const isDay = (text) => /^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text);

export function chosen() {
  // Unlike decodeURIComponent, this does not throw on a stray percent sign.
  const text = [...new URLSearchParams(`a=${location.hash.slice(1).replaceAll("+", "%2B").replaceAll("&", "%26")}`).values()][0];
  const [first, second, third] = text.split("/");
  if (first === "stock" && second) return { isin: second.toUpperCase(), asOf: isDay(third) ? third : undefined };
  const code = first.toUpperCase();
  if (code && !/^[A-Z0-9][A-Z0-9_.&+-]{0,15}$/.test(code)) return { problem: `“${first.slice(0, 40)}” is no index code. Choose an index from the list.` };
  if (second && !isDay(second)) return { code, problem: `“${second.slice(0, 40)}” is no date. An address has it as 2026-12-15.` };
  return { code, asOf: second || undefined };
}

// A link keeps the chosen date, unless it is given another or null.
export function addressOf(code, asOf = chosen().asOf) {
  return `#${encodeURIComponent(code)}${asOf ? `/${asOf}` : ""}`;
}

export function addressOfStock(isin) {
  return addressOf(isin).replace("#", "#stock/");
}
