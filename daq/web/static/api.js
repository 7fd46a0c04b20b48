// The daemon's HTTP API.

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

async function ask(path, options, timeout_ms) {
  const token = localStorage.getItem("token");
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(`/api/${path}`, { ...options, headers, signal: AbortSignal.timeout(timeout_ms) });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(response.status, answer.detail);
  return answer;
}

export const get = (path, timeout_ms = 20000) => ask(path, {}, timeout_ms);
export const post = (path, body = {}) => ask(path, { method: "POST", body: JSON.stringify(body) }, 30000);
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
