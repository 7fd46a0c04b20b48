// What opens from a tile: one subject's buttons, ECG, trends and alerts.

import { drawTrends } from "../parts/charts.js";
import { openForm } from "../parts/dialogs.js";
import { $, button, clock, el, refill } from "../parts/dom.js";
import { Strip } from "../parts/ecg.js";
import { logNow, quickButtons } from "../log/log.js";
import { openDevice, openLimits, openSpecies } from "./corrections.js";
import { openRecord } from "../study/record_forms.js";
import { showTachogram } from "../sessions/review.js";
import { openSubject } from "../setup/session_forms.js";
import { signalOf, windowOf } from "./tiles.js";
import { timeText } from "../core/times.js";
import { alertTitle, indexLabel, indexUnit } from "../core/vocabulary.js";

const STATES = { watching: "watching", not_due: "not due", blind: "BLIND" };
const ALARMS = { heart_rate: "Heart rate" };
const strip = new Strip($("detail-ecg"), true);
let shown = null;

function editBeat(scene, subject, edit) {
  const title = `${edit.kind === "add_beat" ? "Add a beat" : "Remove the beat"} at ${clock(edit.time)}${(edit.time % 1).toFixed(3).slice(1)}?`;
  const note = el("p", {}, "This becomes a log entry. Press Analyse again to apply it.");
  openForm(title, note, "Save", () => void logNow(scene, { ...edit, subject }));
}

export function showDetail(current, id, redraw) {
  const scene = current();
  const subject = scene.subjects.find((each) => each.id === id);
  $("detail").hidden = !subject;
  if (!subject) return;
  const [signal, window] = [signalOf(scene, id), windowOf(scene, id)];
  const fresh = shown !== `${scene.id}/${id}`;
  shown = `${scene.id}/${id}`;
  $("detail-name").textContent = id;
  $("detail-close").hidden = scene.subjects.length === 1;
  refill($("detail-setup"), [scene.id, subject], () => [
    button(`Device: ${subject.devices.join(", ")}`, () => openDevice(current(), id)),
    button(`Species: ${subject.species}`, () => openSpecies(current(), id)),
    button(`Limits: ${subject.limits_bpm.join("–")} bpm`, () => openLimits(current(), id)),
    button("Details", () => openSubject(current(), id)),
    button("Record…", () => openRecord(current(), id)),
  ]);
  refill($("lead"), [id, signal?.leads], () => [
    new Option("Best lead", ""),
    ...(signal?.leads ?? []).map((name) => new Option(/^lead/i.test(name) ? name : `Lead ${name}`, `${id}:${name}`)),
  ]);
  strip.canvas.onclick = (event) => current().live || editBeat(current(), id, strip.find(event));
  $("facts").textContent = facts(
    scene,
    signal,
    window,
    scene.bp.findLast((row) => row.subject === id && row.time_s <= scene.now_s),
  );
  const spans = scene.watch.filter(
    (span) => span.subject === id && span.start_s <= scene.now_s && (span.end_s ?? Infinity) > scene.now_s,
  );
  const alerts = scene.alerts.filter(
    (alert) => alert.subject === id && alert.level !== "info" && alert.raised_s <= scene.now_s,
  );
  refill($("watch"), spans, () =>
    spans.map((span) =>
      el(
        "li",
        {},
        `${ALARMS[span.alarm] ?? alertTitle(span.alarm)}: ${STATES[span.state]}${span.reason && ` (${span.reason})`}`,
      ),
    ),
  );
  refill($("detail-alerts"), alerts, () =>
    alerts
      .slice(-8)
      .reverse()
      .map((alert) => el("li", {}, alertText(scene, alert))),
  );
  quickButtons($("actions"), current, id);
  showTachogram(current, id);
  if (redraw || fresh) drawTrends($("trends"), scene, id);
}

function alertText(scene, alert) {
  const until =
    alert.ended_s === null
      ? ", still holds"
      : alert.ended_s > alert.raised_s
        ? ` to ${timeText(scene, alert.ended_s)}`
        : "";
  const answer = alert.acknowledged
    ? ` Acknowledged by ${alert.acknowledged.by} at ${timeText(scene, alert.acknowledged.time_s)}.`
    : "";
  return `${timeText(scene, alert.raised_s)}${until}: ${alert.detail}${alert.end_note ? ` ${alert.end_note}` : ""}${answer}`;
}

function facts(scene, signal, window, bp) {
  const indices = window?.indices ?? {};
  const value = (name, digits) =>
    name in indices && `${indexLabel(name)} ${indices[name].toFixed(digits)} ${indexUnit(name)}`;
  return [
    `Signal ${signal?.quality ?? "unknown"}`,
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

export function showDetailEcg(ecg, id, scrolling) {
  const signal = ecg.subjects.find((each) => each.subject === id);
  if (signal && !$("detail").hidden) strip.show(signal, ecg.end_s, scrolling);
}

export const scrollDetail = (seconds) => $("detail").hidden || strip.advance(seconds);
