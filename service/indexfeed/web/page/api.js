// Talks to the API. Paths are relative, so the page also works below a proxy's prefix.

export class Unauthorised extends Error {}

async function request(path, { seconds = 30, signal = AbortSignal.timeout(seconds * 1000), body } = {}) {
  const token = sessionStorage.getItem("token");
  if (token && !/^[!-~]+$/.test(token)) throw new Unauthorised(); // no header can hold it
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { signal, headers, body, method: body ? "POST" : "GET" }).catch(() => {
    throw new Error("the service does not answer");
  });
  if (response.status === 401) throw new Unauthorised();
  if (!response.ok) {
    const { detail } = await response.json().catch(() => ({}));
    throw new Error(detail?.replace(/^(code|isin|as_of): /, "") ?? `the service answers ${response.status}`);
  }
  return response;
}

export async function get(path, options) {
  return (await request(path, options)).json();
}

// Gives the `answer` and its `headers`, or in `refused` why there is none.
export async function ask(path, options) {
  try {
    const response = await request(path, options);
    return { answer: await response.json(), headers: response.headers };
  } catch (error) {
    return { refused: error.message || "the token is no longer accepted" };
  }
}

export async function download(path, name, body) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await request(path, { seconds: 300, body })).blob());
  link.download = name;
  link.click();
  URL.revokeObjectURL(link.href);
}

// Calls `onChange` on connecting and for every server-sent event, until the connection ends or falls silent.
// EventSource cannot send a token, so this reads the stream itself.
export async function follow(onChange) {
  const abort = new AbortController();
  const inTime = (promise) => {
    const silence = setTimeout(() => abort.abort(), 40_000);
    return promise.finally(() => clearTimeout(silence));
  };
  const reader = (await inTime(request("changes", { signal: abort.signal }))).body.getReader();
  while (!(await inTime(reader.read())).done) onChange();
}
