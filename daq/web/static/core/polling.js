// Keeps the store up with the daemon. The status is polled apart, so that a slow chart never delays an alarm.

import { FORBIDDEN, get, NO_ANSWER, NOT_SIGNED_IN, pause, Refusal } from "./api.js";
import { FAST_PACE } from "./scene.js";
import { SessionData } from "./session_data.js";
import { state, update } from "./store.js";
import { loadVocabulary } from "./vocabulary.js";

const POLL_MS = 1000;
const STATUS_MS = 3500;
const PROFILE_MS = 5000;
const PAST_MS = 10000;
const FIRST_MOMENT_S = 8;

/** Each ends the wait of one loop. */
const wakers = { status: () => {}, sessions: () => {} };

/** @param {keyof wakers} loop @param {number} ms */
function wait(loop, ms) {
  return Promise.race([pause(ms), new Promise((resolve) => Object.assign(wakers, { [loop]: resolve }))]);
}

export const pollNow = () => wakers.status();

/** After anything was changed from this page. */
export function refresh() {
  for (const data of [state.live, state.past]) if (data) data.fetched = { ecg: data.fetched.ecg };
  wakers.status();
  wakers.sessions();
}

/** @param {import("./address.js").Address} address */
export function follow(address) {
  const { session, run, at } = address;
  const isSame = state.past?.id === session;
  const past = !session ? null : isSame && state.past.run === run ? state.past : new SessionData(session, run);
  const review = { moment_s: at ?? FIRST_MOMENT_S, playing: false, replay: false, sought: at !== undefined };
  update({ address, past, review: isSame ? state.review : review, lead: "" });
  wakers.sessions();
}

/** @param {Partial<typeof state.review>} changes */
export function steer(changes) {
  const review = { ...state.review, ...changes };
  update({ review: { ...review, moment_s: Math.min(Math.max(review.moment_s, 0), state.past.view.end_s) } });
  wakers.sessions();
}

/** @param {number} moment_s */
export const seek = (moment_s) => steer({ moment_s, sought: true });

/** @param {() => boolean} canSound */
export async function pollStatus(canSound) {
  for (;;) {
    const next = wait("status", POLL_MS);
    const known = state.me; // a sign-in or a lock during this poll is newer than its answer
    try {
      await loadVocabulary();
      const before = state.status?.session;
      const [status, me] = await Promise.all([
        get("/api/status", { sound: canSound() }, STATUS_MS),
        get("/api/me", {}, STATUS_MS),
      ]);
      if (state.me === known) Object.assign(state, { me, refusal: null });
      const heard_ms = performance.now();
      const passed_s = status.session?.elapsed_s - before?.elapsed_s;
      const isNew = status.session?.revision !== before?.revision;
      update({ status, heard_ms, pace: passed_s >= 0 ? (1000 * passed_s) / (heard_ms - state.heard_ms) : state.pace });
      if (isNew) wakers.sessions();
    } catch (problem) {
      if (!(problem instanceof Refusal)) reportError(problem);
      else if (state.me === known)
        update({ refusal: [NOT_SIGNED_IN, FORBIDDEN].includes(problem.status) ? problem : null });
    }
    await next;
  }
}

export async function pollSessions() {
  for (;;) {
    const next = wait("sessions", state.status ? POLL_MS : 50);
    if (state.status && !state.refusal) {
      await Promise.all([fetchLive(), fetchPast()]).catch(reportError);
      update();
    }
    await next;
  }
}

async function fetchLive() {
  const { session } = state.status;
  if (!session) return update({ live: null });
  // A new run of the same session takes the old one's place only once it has loaded, so that the buttons always work.
  const isSame = state.live?.id === session.id;
  const data =
    isSame && state.live.run_id === session.run_id
      ? state.live
      : new SessionData(session.id, undefined, session.run_id);
  if (isSame && data !== state.live) Object.assign(data, { profile: state.live.profile, ecg: state.live.ecg });
  const isShown = state.address.place === "live";
  const profile_ms = state.pace > FAST_PACE ? POLL_MS : PROFILE_MS;
  await fetchParts(data, {
    results: [session.revision, () => data.loadResults()],
    profile: [isShown && Math.floor(performance.now() / profile_ms), () => data.loadProfile()],
    ecg: [isShown && performance.now(), () => data.loadEcg(undefined, state.lead)],
  });
  if (data.view) state.live = data;
}

async function fetchPast() {
  const [data, { moment_s }] = [state.past, state.review];
  if (!data) return;
  const { analysing, entries, run, finished } = data.view ?? {};
  const known = `${entries?.length}/${run}/${finished}`;
  await fetchParts(data, {
    // Another screen may add to its log.
    results: [Math.floor(performance.now() / (analysing ? POLL_MS : PAST_MS)), () => data.loadResults()],
    profile: [known, () => data.loadProfile()],
    state: [data.view && `${moment_s}/${known}`, () => data.view && data.loadState(moment_s)],
    ecg: [data.view && `${moment_s}/${known}/${state.lead}`, () => data.view && data.loadEcg(moment_s, state.lead)],
  });
  if (known !== `${data.view?.entries.length}/${data.view?.run}/${data.view?.finished}`) wakers.sessions();
}

/** Each part is loaded when its key changes, and again if that failed. @param {SessionData} data @param {Record<string, [unknown, () => Promise<void>]>} parts */
async function fetchParts(data, parts) {
  const due = Object.entries(parts).filter(([name, [key]]) => data.fetched[name] !== key);
  const loading = due.map(async ([name, [key, load]]) => {
    data.fetched[name] = key;
    try {
      await load();
    } catch (problem) {
      delete data.fetched[name];
      if (!(problem instanceof Refusal)) throw problem;
      if (name === "results" && problem.status !== NO_ANSWER) data.problem = problem.message;
    }
  });
  await Promise.all(loading);
}
