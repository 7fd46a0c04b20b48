// The daemon's HTTP API.

export const QUERIED = 409;
export const newId = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

export class Refusal extends Error {
  /** `query` is the doubt alone, of a request that is taken if it is confirmed. */
  constructor(status, detail, { code = "", field = "", query = "" } = {}) {
    super(detail);
    Object.assign(this, { status, code, field, query });
  }
}

async function send(path, options, timeout_ms) {
  const token = localStorage.getItem("token");
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(`/api/${path}`, { ...options, headers, signal: AbortSignal.timeout(timeout_ms) });
  if (response.ok) return response;
  const body = await response.json();
  throw new Refusal(response.status, body.detail, body);
}

const ask = async (...request) => (await send(...request)).json();

export async function download(path) {
  const response = await send(path, {}, 900000);
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), {
    href,
    download: response.headers.get("Content-Disposition").split('"')[1],
  }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export const getBlob = async (path) => (await send(path, {}, 60000)).blob();
export const get = (path, timeout_ms = 20000) => ask(path, {}, timeout_ms);
export const post = (path, body = {}, timeout_ms = 30000) =>
  ask(path, { method: "POST", body: JSON.stringify(body) }, timeout_ms);
export const put = (path, file) => ask(path, { method: "PUT", body: file }, 3600000);
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
