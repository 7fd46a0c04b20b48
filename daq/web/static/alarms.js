// The alarm banner and its sound. It always shows the live session, whatever the page below it shows.

import { post } from "./api.js";
import { asOperator } from "./dialogs.js";
import { $, button, clock, el, refill, toast } from "./dom.js";
import { alertAdvice, alertTitle } from "./vocabulary.js";

const MARKS = { alarm: "▲ ALARM", warning: "● WARNING", technical: "■ TECHNICAL" };
const TONES = { alarm: [880, 880, 880, 0, 1175, 1175], other: [523, 440] };
const audio = new AudioContext();
let urgency = null;

export function showAlarms(status, changed) {
  const levels = Object.keys(MARKS);
  const listed = status.alerts
    .filter((alert) => alert.level === "technical" || (alert.level !== "info" && !alert.acknowledged))
    .sort((one, other) => !!one.acknowledged - !!other.acknowledged || levels.indexOf(one.level) - levels.indexOf(other.level));
  const act = (path) => () => asOperator((by) => post(path, { by }).then(changed));
  const row = (alert, brief) =>
    el(
      "div",
      { className: `alert ${alert.level} ${alert.acknowledged ? "acknowledged" : ""}`, title: alertAdvice(alert.kind) },
      el("strong", {}, `${MARKS[alert.level]} ${alert.subject} ${alertTitle(alert.kind)}`),
      el("span", {}, !(brief && alert.subject) && `${clock(alert.raised_s)} · ${alert.detail}`),
      alert.acknowledged ? `✓ ${alert.acknowledged.by}` : button("Acknowledge", act(`alerts/${alert.id}/ack`)),
    );
  // Each sort has its own strip, so that a crowd of one cannot push the other out of sight.
  for (const [id, technical] of [["alarms", false], ["troubles", true]]) {
    const own = listed.filter((alert) => (alert.level === "technical") === technical);
    const brief = !technical && own.length > 2; // the evidence is then on each subject's card
    $(id).className = brief ? "brief" : "";
    refill($(id), own, () => own.map((alert) => row(alert, brief)));
  }
  const silent = status.silenced_s > 0;
  const label = silent ? `Silent for ${Math.ceil(status.silenced_s)} s` : "Silence 2 min";
  Object.assign($("silence"), { hidden: !status.sounding && !silent, disabled: silent, textContent: label, onclick: act("silence") });
  urgency = status.sounding ? (listed[0]?.level === "alarm" ? "alarm" : "other") : null;
  document.title = listed.some((alert) => !alert.acknowledged) ? `${MARKS[listed[0].level]} · hyperdaq` : "hyperdaq";
}

export const canSound = () => audio.state === "running";

export const testAlarm = () =>
  asOperator(async (by) => {
    const { paths } = await post("alerts/test", { by });
    toast(Object.entries(paths).map(([path, outcome]) => `${path}: ${outcome === true ? "reached" : outcome ? `FAILED (${outcome})` : "none"}`).join(" · "));
  });

/** `isStale` says whether the daemon has been lost, which must be heard too. */
export function startSound(isStale) {
  const showBlocked = () => {
    $("sound").hidden = canSound();
  };
  audio.onstatechange = showBlocked;
  showBlocked();
  addEventListener("click", () => audio.resume());
  setInterval(() => {
    if (audio.state === "running") (TONES[urgency ?? (isStale() && "other")] ?? []).forEach(beep);
  }, 2500);
}

function beep(frequency, place) {
  if (!frequency) return;
  const tone = new OscillatorNode(audio, { type: "triangle", frequency });
  tone.connect(audio.destination);
  tone.start(audio.currentTime + 0.22 * place);
  tone.stop(audio.currentTime + 0.22 * place + 0.15);
}
