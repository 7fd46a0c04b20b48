// The tools of a past session: its moment, its runs, a new analysis, and downloads.

import { get, pause, post, Refusal } from "../core/api.js";
import { refresh, seek, steer } from "../core/polling.js";
import { NO_WINDOWS_S } from "../core/session_data.js";
import { scene, state } from "../core/store.js";
import { timeText } from "../core/times.js";
import { $, busyButton, button, download, el, refill } from "../parts/dom.js";
import { go } from "../parts/navigation.js";
import { openGroups } from "../study/groups.js";
import { openFigures } from "./figures.js";

const STEP_S = 5;

/** @param {number} moment_s */
function keep(moment_s) {
  seek(moment_s);
  go({ ...state.address, at: Math.round(state.review.moment_s) }, true);
}

/** @param {string} session */
export async function reanalyse(session) {
  const { run } = await post("/api/sessions/{session}/runs", { session });
  let view;
  do {
    await pause(1000);
    view = await get("/api/sessions/{session}", { session, run, from_s: NO_WINDOWS_S });
  } while (view.analysing);
  if (state.address.session === session) go({ ...state.address, run: undefined }, true);
  refresh();
  if (!view.finished)
    throw new Refusal(
      500,
      `the analysis stopped before the end, so run ${run} is incomplete. The daemon's log may say why.`,
    );
}

const play = button("▶ Replay", () => {
  const { playing, moment_s } = state.review;
  steer({ playing: !playing, replay: true, moment_s: moment_s < state.past.view.end_s ? moment_s : 0 });
  if (playing) go({ ...state.address, at: Math.round(moment_s) }, true);
});
const speed = el("input", { id: "speed", type: "number", min: "0.1", step: "any", value: "60" });
const moment = el("input", { id: "moment", type: "range", min: "0", step: "1", ariaLabel: "Moment" });
moment.oninput = () => seek(Number(moment.value));
moment.onchange = () => keep(Number(moment.value));
const momentText = el("output", { id: "moment-text" });
const runs = el("select", { id: "run", ariaLabel: "Analysis run" });
runs.onchange = () => go({ ...state.address, run: Number(runs.value) });
const wanted = () => ({ session: state.address.session, run: state.address.run });
const tools = [
  play,
  el("label", {}, "at ", speed, " ×"),
  button("−5 s", () => keep(state.review.moment_s - STEP_S)),
  moment,
  button("+5 s", () => keep(state.review.moment_s + STEP_S)),
  momentText,
  runs,
  busyButton("Analyse again", "Analysing…", () => reanalyse(state.address.session), "for-operator"),
  busyButton("Download report", "Preparing…", () => download("/api/sessions/{session}/report", wanted())),
  busyButton("Download tables", "Preparing…", () => download("/api/sessions/{session}/tables", wanted())),
  busyButton("Figures", "Drawing…", () => openFigures(wanted())),
  button("Groups", () => openGroups(scene()), "for-operator"),
];

export function showReview() {
  const [shown, { replay, playing, moment_s }] = [scene(), state.review];
  const mark = `${replay ? "REPLAY" : "PAST SESSION"} ${state.address.session.slice(0, 8)}: NOT LIVE`;
  const advice = shown?.analysing ? "The session is being analysed again." : "Press Analyse again.";
  const stale =
    shown?.out_of_date &&
    `⚠ These results are out of date. They are of run ${shown.run}, and ${shown.out_of_date}. ${advice}`;
  refill($("review-banner"), [mark, stale], () => [
    el("strong", { id: "review-mark" }, mark),
    stale && el("div", { id: "out-of-date", role: "status" }, stale),
  ]);
  refill($("review"), shown ? "" : state.past.problem || "Loading…", () =>
    shown ? tools : state.past.problem || "Loading…",
  );
  if (!shown) return;
  play.textContent = playing ? "❚❚ Pause" : "▶ Replay";
  Object.assign(moment, { max: shown.end_s, value: moment_s });
  momentText.textContent = timeText(shown, moment_s, true);
  refill(runs, [shown.runs, shown.run], () =>
    shown.runs.map(
      ({ number, live, hindsight }) =>
        new Option(
          `Run ${number}${live ? ", live" : hindsight ? ", hindsight" : ""}`,
          String(number),
          false,
          number === shown.run,
        ),
    ),
  );
}

/** @param {number} seconds */
export function playReview(seconds) {
  const { review, past } = state;
  if (!review.playing || !past?.view) return;
  review.moment_s = Math.min(review.moment_s + seconds * Math.max(Number(speed.value), 0), past.view.end_s);
  review.playing = review.moment_s < past.view.end_s;
}
