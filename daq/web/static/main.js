// Starts the polling, and shows whichever place the address names.

import { showAlarms, showContact, urgency } from "./banner/alarms.js";
import { canSound, startSound } from "./banner/sound.js";
import { NOT_SIGNED_IN, whenBarred } from "./core/api.js";
import { pollNow, pollSessions, pollStatus } from "./core/polling.js";
import { liveScene, scene, state, subscribe, update } from "./core/store.js";
import { animateDive, showDive } from "./live/dive.js";
import { showIdle } from "./live/idle.js";
import { $ } from "./parts/dom.js";
import { guardDoubleTaps } from "./parts/double_taps.js";
import { lockWhenIdle } from "./parts/idle_lock.js";
import { followAddress } from "./parts/navigation.js";
import { changeOperator, showOperator } from "./parts/operator.js";
import { askAdmission } from "./parts/sign_in.js";
import { playReview, showReview } from "./sessions/review.js";
import { showSessions } from "./sessions/session_list.js";
import { showSetup } from "./setup/setup.js";
import { showStudy } from "./study/study.js";

const FRAME_MS = 50;
let hasAsked = false;

function render() {
  const { status, address } = state;
  for (const link of $("places").querySelectorAll("a"))
    link.ariaCurrent = link.hash === `#/${address.place}` ? "page" : null;
  showOperator();
  if (!status && state.refusal?.status === NOT_SIGNED_IN && !hasAsked) {
    hasAsked = true;
    askAdmission();
  }
  if (!status) return;
  showAlarms(status);
  const recording = `● ${liveScene()?.simulated ? "SIMULATED · " : ""}Recording ${status.session?.protocol}`;
  $("heading").textContent = status.session ? recording : "Not recording";
  /** @type {[string, unknown, () => void][]} */
  const screens = [
    ["idle", address.place === "live" && !status.session, () => showIdle(status)],
    ["review", address.session, showReview],
    ["dive", (address.place === "live" || address.session) && scene(), () => showDive(scene())],
    ["sessions", address.place === "sessions" && !address.session, showSessions],
    ["study", address.place === "study", showStudy],
    ["setup", address.place === "setup", () => showSetup(status)],
  ];
  for (const [id, isShown] of screens) $(id).hidden = !isShown;
  $("review-banner").hidden = !address.session;
  $("handover").hidden = $("dive").hidden;
  for (const [, isShown, show] of screens) if (isShown) show();
}

let frame_ms = performance.now();
setInterval(() => {
  const seconds = (performance.now() - frame_ms) / 1000;
  frame_ms = performance.now();
  animateDive(seconds);
  playReview(seconds);
  showContact();
}, FRAME_MS);

$("operator").onclick = changeOperator;
new ResizeObserver(() => document.body.style.setProperty("--top", `${$("top").offsetHeight}px`)).observe($("top"));
subscribe(render);
whenBarred((refusal) => {
  if (refusal.status === NOT_SIGNED_IN) update({ refusal });
  return askAdmission();
});
lockWhenIdle();
guardDoubleTaps();
startSound(urgency, pollNow);
followAddress();
pollStatus(canSound);
pollSessions();
