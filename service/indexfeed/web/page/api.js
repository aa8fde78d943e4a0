// Talks to the API. Paths are relative, so the page also works below a proxy's prefix.

export class Unauthorised extends Error {}

async function request(path, signal) {
  const token = sessionStorage.getItem("token");
  if (token && !/^[!-~]+$/.test(token)) throw new Unauthorised(); // no header can hold it
  const response = await fetch(path, { signal, headers: token ? { Authorization: `Bearer ${token}` } : {} });
  if (response.status === 401) throw new Unauthorised();
  if (!response.ok) {
    const { detail } = await response.json().catch(() => ({}));
    throw Object.assign(new Error(detail ?? `${path}: ${response.status}`), { status: response.status });
  }
  return response;
}

export async function get(path) {
  return (await request(path)).json();
}

// An answer, or in `refused` why the API has none.
export async function ask(path) {
  return get(path).catch((error) => {
    if (![404, 409, 422].includes(error.status)) throw error;
    return { refused: error.message.replace(/^(code|isin|as_of): /, "") };
  });
}

export async function download(path, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await request(path)).blob());
  link.download = name;
  link.click();
  URL.revokeObjectURL(link.href);
}

// Calls `onChange` on connecting and for every server-sent event, until the connection ends or falls silent.
// EventSource cannot send a token, so this reads the stream itself.
export async function follow(onChange) {
  const abort = new AbortController();
  const reader = (await request("changes", abort.signal)).body.getReader();
  for (;;) {
    const silence = setTimeout(() => abort.abort(), 40_000);
    const { done } = await reader.read().finally(() => clearTimeout(silence));
    if (done) return;
    onChange();
  }
}
