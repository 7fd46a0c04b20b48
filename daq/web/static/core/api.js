// The daemon's HTTP API. Routes are named as in its OpenAPI schema, against which their types are checked.

export const [NO_ANSWER, QUERIED] = [0, 409];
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

/** @param {string} url @param {RequestInit} options @param {number} timeout_ms */
async function send(url, options, timeout_ms) {
  const token = localStorage.getItem("token");
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(url, { ...options, headers, signal: AbortSignal.timeout(timeout_ms) }).catch(noAnswer);
  if (response.ok) return response;
  const body = await response.json().catch(() => ({ detail: "The daemon failed on this. Its log says why." }));
  throw new Refusal(response.status, body.detail, body);
}

/** @returns {never} */
function noAnswer() {
  throw new Refusal(NO_ANSWER, "The daemon did not answer. Check the connection, and try again.");
}

/** @template {Routes<"get">} R @param {R} route @param {Params<R, "get">} [params] @returns {Promise<Reply<R, "get">>} */
export const get = async (route, params, timeout_ms = 20000) =>
  (await send(urlOf(route, Object(params)), {}, timeout_ms)).json().catch(noAnswer);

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
