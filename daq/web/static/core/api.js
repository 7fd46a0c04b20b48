// The daemon's HTTP API. Routes are named as in its OpenAPI schema, against which their types are checked.

export const [NO_ANSWER, NOT_SIGNED_IN, FORBIDDEN, QUERIED] = [0, 401, 403, 409];
export const newId = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** Anything that went wrong, in words for the user. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} detail
   * @param {{code?: string, field?: string, problem?: string, query?: string}} more `problem` is what is wrong with the
   * `field`, without its name. `query` is the doubt alone, of a request that is taken if it is confirmed.
   */
  constructor(status, detail, { code = "", field = "", problem = "", query = "" } = {}) {
    super(detail);
    this.status = status;
    this.code = code;
    this.field = field;
    this.problem = problem;
    this.query = query;
  }
}

/** Each parameter goes into the route's braces, or else into the query. @param {string} route @param {object} params */
export function urlOf(route, params) {
  const query = new URLSearchParams();
  let path = route;
  for (const [name, value] of Object.entries(params ?? {})) {
    if (path.includes(`{${name}}`)) path = path.replace(`{${name}}`, encodeURIComponent(value));
    else if (value !== undefined && value !== null && value !== "") query.append(name, value);
  }
  return query.size ? `${path}?${query}` : path;
}

/** @type {(refusal: Refusal) => Promise<boolean>} */
let readmit = async () => false;

/** An act that meets a lock or an ended sign-in waits for `ask`, and is sent again if that lets it in. @param {typeof readmit} ask */
export function whenBarred(ask) {
  readmit = ask;
}

/** @param {string} url @param {RequestInit} options @param {number} timeout_ms @returns {Promise<Response>} */
async function send(url, options, timeout_ms, token = localStorage.getItem("token")) {
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(url, { ...options, headers, signal: AbortSignal.timeout(timeout_ms) }).catch(noAnswer);
  if (response.ok) return response;
  const body = await response.json().catch(() => ({ detail: "The daemon failed on this. Its log says why." }));
  const refusal = new Refusal(response.status, body.detail, body);
  const isAct = options.method && !["/api/sign-in", "/api/me/lock"].includes(url);
  const isBarred = refusal.code === "locked" || (isAct && refusal.status === NOT_SIGNED_IN);
  if (isBarred && (await readmit(refusal))) return send(url, options, timeout_ms);
  throw refusal;
}

/** @returns {never} */
function noAnswer() {
  throw new Refusal(NO_ANSWER, "The daemon did not answer. Check the connection, and try again.");
}

/** @template {Routes<"get">} R @param {R} route @param {Params<R, "get">} [params] @param {string} [token] @returns {Promise<Reply<R, "get">>} */
export const get = async (route, params, timeout_ms = 20000, token = undefined) =>
  (await send(urlOf(route, Object(params)), {}, timeout_ms, token)).json().catch(noAnswer);

/**
 * @template {Routes<"post">} R
 * @param {R} route
 * @param {Params<R, "post">} params
 * @param {Sent<R>} [body]
 * @returns {Promise<Reply<R, "post">>}
 */
export async function post(route, params, body, timeout_ms = 30000) {
  const options = { method: "POST", body: JSON.stringify(body ?? {}) };
  return (await send(urlOf(route, Object(params)), options, timeout_ms)).json().catch(noAnswer);
}

/** @template {Routes<"put">} R @param {R} route @param {Params<R, "put">} params @param {Blob} file @returns {Promise<Reply<R, "put">>} */
export const put = async (route, params, file) =>
  (await send(urlOf(route, Object(params)), { method: "PUT", body: file }, 3600000)).json().catch(noAnswer);

/** A file, with the name to save it under. @template {Routes<"get">} R @param {R} route @param {Params<R, "get">} params */
export async function getFile(route, params) {
  const response = await send(urlOf(route, Object(params)), {}, 900000);
  return {
    blob: await response.blob().catch(noAnswer),
    name: response.headers.get("Content-Disposition")?.split('"')[1],
  };
}

/** @param {number} ms */
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
