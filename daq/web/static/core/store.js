// The page's whole state. Screens read it, and are told when it changes.

import { sceneOf } from "./scene.js";

const STALE_MS = 3500;

export const state = {
  /** @type {import("./address.js").Address} */
  address: { place: "live" },
  /** @type {Status} The daemon's last. */
  status: null,
  /** @type {Schemas["Me"]} Who this screen is, or last was. */
  me: null,
  /** @type {import("./api.js").Refusal} Why the daemon turns this screen away, while it does. */
  refusal: null,
  heard_ms: performance.now(),
  /** Session seconds for each real one: more in a demo. */
  pace: 1,
  /** @type {import("./session_data.js").SessionData} */
  live: null,
  /** @type {import("./session_data.js").SessionData} The session that the address names. */
  past: null,
  /** Where its review stands. It is `sought` once somebody has picked a moment. */
  review: { moment_s: 0, playing: false, replay: false, sought: false },
  /** The lead that the open tile shows, as `SUBJECT:NAME`. Empty for the best. */
  lead: "",
};

/** @type {(() => void)[]} */
const listeners = [];

/** @param {() => void} listener */
export const subscribe = (listener) => listeners.push(listener);

/** @param {Partial<typeof state>} changes */
export function update(changes = {}) {
  Object.assign(state, changes);
  for (const listener of listeners) listener();
}

/** @type {Schemas["Me"]["role"][]} Each may do all that those before it may. */
export const ROLES = ["viewer", "operator", "signer", "admin"];
/** @param {Schemas["Me"]["role"]} role */
export const may = (role) => ROLES.indexOf(state.me?.role) >= ROLES.indexOf(role);

export const isStale = () => Boolean(state.refusal) || performance.now() - state.heard_ms > STALE_MS;

/** The running session, or null until it has loaded. */
export const liveScene = () =>
  state.live?.view && state.live.id === state.status?.session?.id ? sceneOf(state.live, state, null) : null;

/** The session that the page shows: the one that the address names, or else the running one. */
export function scene() {
  if (!state.address.session) return liveScene();
  return state.past?.view && state.status ? sceneOf(state.past, state, state.review) : null;
}
