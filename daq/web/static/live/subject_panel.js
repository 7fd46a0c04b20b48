// What opens from a tile: one subject's buttons, ECG, trends and alerts.

import { scene as current, update } from "../core/store.js";
import { timeText } from "../core/times.js";
import { alertTitle, indexLabel, indexUnit } from "../core/vocabulary.js";
import { showQuickButtons } from "../log/quick_buttons.js";
import { logNow } from "../log/sending.js";
import { openForm } from "../parts/dialogs.js";
import { $, button, el, hasChanged, refill } from "../parts/dom.js";
import { Strip } from "../parts/ecg.js";
import { showTachogram } from "../sessions/tachogram.js";
import { openSubject } from "../setup/subject_form.js";
import { openRecord } from "../study/record_forms.js";
import { openDevice, openLimits, openSpecies } from "./corrections.js";
import { lacksHeart, signalOf } from "./tiles.js";
import { drawTrends } from "./trends.js";

const STATES = { watching: "watching", not_due: "not due", blind: "BLIND" };
const MOST_ALERTS = 8;

const strip = new Strip(/** @type {HTMLCanvasElement} */ (document.getElementById("detail-ecg")), true);
const wave = new Strip(/** @type {HTMLCanvasElement} */ (document.getElementById("detail-wave")), true);
$("lead").onchange = () => update({ lead: $("lead").value });

/** @param {Scene} scene @param {string} subject @param {{kind: string, time: number}} edit */
function editBeat(scene, subject, edit) {
  const title = `${edit.kind === "add_beat" ? "Add a beat" : "Remove the beat"} at ${timeText(scene, edit.time, true)}?`;
  const note = el("p", {}, "This becomes a log entry. Press Analyse again to apply it.");
  openForm(title, note, "Save", () => void logNow(scene, { ...edit, subject }));
}

/** @param {Scene} scene @param {string} id */
export function showDetail(scene, id) {
  const subject = scene.subjects.find((each) => each.id === id);
  $("detail").hidden = !subject;
  if (!subject) return;
  const signal = signalOf(scene, id);
  $("detail-name").textContent = id;
  $("detail-close").hidden = scene.subjects.length === 1;
  refill($("detail-setup"), [scene.id, subject], () => [
    button(`Device: ${subject.devices.join(", ")}`, () => openDevice(current(), id), "for-operator"),
    button(`Species: ${subject.species}`, () => openSpecies(current(), id), "for-operator"),
    button(`Limits: ${subject.limits_bpm.join("–")} bpm`, () => openLimits(current(), id), "for-operator"),
    button("Details", () => openSubject(current(), id), "for-operator"),
    button("Record…", () => openRecord(current(), id)),
  ]);
  refill($("lead"), [id, signal?.leads], () => [
    new Option("Best lead", ""),
    (signal?.leads ?? []).map((name) => new Option(/^lead/i.test(name) ? name : `Lead ${name}`, `${id}:${name}`)),
  ]);
  for (const node of [$("lead"), strip.canvas]) node.hidden = lacksHeart(signal);
  if (signal && signal !== strip.data) strip.show(signal, scene.ecg.end_s, scene.playing);
  wave.canvas.hidden = !signal?.wave;
  if (signal?.wave && signal.wave !== wave.data) wave.show(signal.wave, scene.ecg.end_s, scene.playing, strip.span_s);
  strip.canvas.onclick = (event) => scene.live || editBeat(current(), id, strip.find(event));
  $("facts").textContent = facts(scene, id);
  const spans = scene.watch.filter(
    (span) => span.subject === id && span.start_s <= scene.now_s && (span.end_s ?? Infinity) > scene.now_s,
  );
  /** @param {string} alarm */
  const titleOf = (alarm) =>
    subject.courses.find((each) => each.alarm === alarm)?.label ??
    (alarm === "heart_rate" ? "Heart rate" : alertTitle(alarm));
  refill($("watch"), spans, () =>
    spans.map(({ alarm, state, reason }) =>
      el("li", {}, `${titleOf(alarm)}: ${STATES[state]}${reason && ` (${reason})`}`),
    ),
  );
  const alerts = scene.alerts.filter(
    (alert) => alert.subject === id && alert.level !== "info" && alert.raised_s <= scene.now_s,
  );
  refill($("detail-alerts"), alerts, () =>
    alerts
      .slice(-MOST_ALERTS)
      .reverse()
      .map((alert) => el("li", {}, alertText(scene, alert))),
  );
  showQuickButtons($("actions"), scene, id);
  showTachogram(scene, id);
  if (lacksHeart(signal)) $("tachogram").hidden = true;
  if (hasChanged($("trends"), [scene.drawn, id, innerWidth])) drawTrends($("trends"), scene, id);
}

/** @param {Scene} scene @param {Scene["alerts"][0]} alert */
function alertText(scene, { raised_s, ended_s, detail, end_note, acknowledged }) {
  const until = ended_s === null ? ", still holds" : ended_s > raised_s ? ` to ${timeText(scene, ended_s)}` : "";
  const answer = acknowledged ? ` Acknowledged by ${acknowledged.by} at ${timeText(scene, acknowledged.time_s)}.` : "";
  return `${timeText(scene, raised_s)}${until}: ${detail}${end_note ? ` ${end_note}` : ""}${answer}`;
}

/** @param {Scene} scene @param {string} id */
function facts(scene, id) {
  const window = scene.windows.findLast((row) => row.subject === id && row.end_s <= scene.now_s);
  const bp = scene.bp.findLast((row) => row.subject === id && row.time_s <= scene.now_s);
  /** @type {Record<string, number>} */
  const indices = window?.indices ?? {};
  /** @param {string} name @param {number} digits */
  const value = (name, digits) =>
    name in indices && `${indexLabel(name)} ${indices[name].toFixed(digits)} ${indexUnit(name)}`;
  return [
    !lacksHeart(signalOf(scene, id)) && `Signal ${signalOf(scene, id)?.quality ?? "unknown"}`,
    bp &&
      `BP ${bp.reason || `${Math.round(bp.systolic_mmhg)}/${Math.round(bp.diastolic_mmhg)}`} at ${timeText(scene, bp.time_s)}`,
    indices.resp_hz &&
      `${Math.round(60 * indices.resp_hz)} breaths/min${indices.resp_outside_hf ? " (outside HF)" : ""}`,
    value("qtc_ms", 0),
    value("t_mv", 2),
    window ? window.reason : scene.now_s < 360 && "first indices at 5½ min",
  ]
    .filter(Boolean)
    .join(" · ");
}

/** @param {number} seconds */
export function scrollDetail(seconds) {
  if (!$("detail").hidden) for (const each of [strip, wave]) if (!each.canvas.hidden) each.advance(seconds);
}
