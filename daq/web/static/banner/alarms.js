// The alarm banner and its sound. It always shows the live session, whatever the page below it shows.

import { post } from "../core/api.js";
import { asOperator } from "../parts/dialogs.js";
import { $, button, el, refill, toast } from "../parts/dom.js";
import { alertAdvice, alertTitles } from "../core/vocabulary.js";

const MARKS = { alarm: "▲", warning: "●", technical: "■" };
const TONES = { alarm: [880, 880, 880, 0, 1175, 1175], other: [523, 440] };
const [CHIME_HZ, CHIME_MS] = [1568, 60000];
const LONG_TITLE = 36; // characters
const audio = new AudioContext();
let urgency = null;

/** An alert that tells of a moment, such as a test, never held, so it has not ended either. */
const isOver = (alert) => alert.ended_s !== null && (alert.ended_s > alert.raised_s || Boolean(alert.end_note));
const detailOf = (alert) => (isOver(alert) ? `Ended. It said: ${alert.detail} ${alert.end_note}`.trim() : alert.detail);

/** One chip for each subject's alerts of a sort, so that all of them fit at any size. */
function chips(alerts) {
  const groups = new Map();
  for (const alert of alerts) {
    const key = [alert.session, alert.subject, alert.level === "technical", Boolean(alert.acknowledged)].join("/");
    groups.set(key, [...(groups.get(key) ?? []), alert]);
  }
  return [...groups.values()];
}

export function showAlarms(status, changed) {
  const levels = Object.keys(MARKS);
  const listed = status.alerts
    .filter((alert) => alert.level !== "info" && (!alert.acknowledged || alert.ended_s === null))
    .sort(
      (one, other) =>
        !!one.acknowledged - !!other.acknowledged || levels.indexOf(one.level) - levels.indexOf(other.level),
    );
  const act =
    (...paths) =>
    () =>
      asOperator((by) => Promise.all(paths.map((path) => post(path, { by }))).then(changed));
  const chip = (group) => {
    const [{ level, subject, acknowledged, session }] = group;
    const newest = [...new Map(group.map((alert) => [alert.kind + (alert.evidence.about ?? ""), alert])).values()];
    const past = session && session !== status.session?.id ? " (stopped session)" : "";
    const title = `${MARKS[level]} ${subject} ${alertTitles(group, isOver).join(", ")}${past}`;
    const looks = [
      "alert",
      level,
      acknowledged && "acknowledged",
      group.every(isOver) && "over",
      title.length > LONG_TITLE && "long",
      !subject && "general",
    ];
    return el(
      "div",
      {
        className: looks.filter(Boolean).join(" "),
        title: newest.map((alert) => `${detailOf(alert)} ${alertAdvice(alert.kind)}.`).join("\n"),
      },
      el(
        "div",
        { className: "says" },
        el("strong", {}, title),
        !acknowledged && el("span", {}, newest.map(detailOf).join(" ")),
      ),
      acknowledged
        ? el("small", {}, `✓ ${acknowledged.by}`)
        : button("Acknowledge", act(...group.map((alert) => `alerts/${alert.id}/ack`))),
    );
  };
  const waiting = chips(listed).filter(([alert]) => !alert.acknowledged).length;
  $("top").dataset.crowd = waiting > 4 ? "full" : waiting > 1 ? "some" : "one";
  for (const [id, technical] of [
    ["alarms", false],
    ["troubles", true],
  ]) {
    const own = listed.filter((alert) => (alert.level === "technical") === technical);
    refill($(id), [own, status.session?.id], () => chips(own).map(chip));
  }
  const silent = status.silenced_s > 0;
  const label = silent ? `Silent for ${Math.ceil(status.silenced_s)} s` : "Silence 2 min";
  Object.assign($("silence"), {
    hidden: !status.sounding && !silent,
    disabled: silent,
    textContent: label,
    onclick: act("silence"),
  });
  urgency = status.sounding ? (listed[0]?.level === "alarm" ? "alarm" : "other") : null;
  document.title = listed.some((alert) => !alert.acknowledged)
    ? `${MARKS[listed[0].level]} ${listed[0].level.toUpperCase()} · hyperdaq`
    : "hyperdaq";
}

export const canSound = () => audio.state === "running";

export const testAlarm = () =>
  asOperator(async (by) => {
    const { paths } = await post("alerts/test", { by });
    toast(
      Object.entries(paths)
        .map(([path, outcome]) => `${path}: ${outcome === true ? "reached" : outcome ? `FAILED (${outcome})` : "none"}`)
        .join(" · "),
    );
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

let chimed = { at_ms: -Infinity, reasons: [] };

/** One soft, fading bell, which no alarm is like. It rings at once for a new reason, and again each minute if it `repeats`. */
export function chime(reasons, repeats) {
  const isNews = reasons.some((each) => !chimed.reasons.includes(each));
  const isDue = isNews || (repeats && performance.now() - chimed.at_ms > CHIME_MS);
  if (!isDue || urgency || !canSound()) return;
  chimed = { at_ms: performance.now(), reasons };
  const [tone, loudness] = [
    new OscillatorNode(audio, { type: "sine", frequency: CHIME_HZ }),
    new GainNode(audio, { gain: 0.4 }),
  ];
  loudness.gain.setTargetAtTime(0, audio.currentTime, 0.35);
  tone.connect(loudness).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 2);
}

function beep(frequency, place) {
  if (!frequency) return;
  const tone = new OscillatorNode(audio, { type: "triangle", frequency });
  tone.connect(audio.destination);
  tone.start(audio.currentTime + 0.22 * place);
  tone.stop(audio.currentTime + 0.22 * place + 0.15);
}
