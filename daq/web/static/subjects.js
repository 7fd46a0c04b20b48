// A card for each subject, and the roster that shows them all at a glance.

import { drawTrends } from "./charts.js";
import { openForm } from "./dialogs.js";
import { $, button, clock, el, refill, words } from "./dom.js";
import { Strip } from "./ecg.js";
import { logNow, quickButtons } from "./log.js";
import { openSubject } from "./sessions.js";

const cards = new Map();

function makeCard(id, current) {
  const part = (tag, className) => el(tag, { className });
  const card = { state: part("span", "state"), rate: part("b", "rate"), facts: part("div", "dim"), due: part("div", "row") };
  Object.assign(card, { trends: part("div", "trends"), alerts: el("ul"), actions: part("div", "actions"), strip: new Strip(el("canvas")) });
  const title = el("h2", { title: "Details", onclick: () => openSubject(current(), id) }, id);
  const head = el("div", { className: "row" }, title, card.state, part("span", "spacer"), card.rate, el("small", {}, "bpm"));
  card.node = el("article", { className: "panel subject" }, head, card.facts, card.strip.canvas, card.actions, card.due, card.trends, card.alerts);
  card.chip = button("", () => card.node.scrollIntoView({ behavior: "smooth" }), "chip");
  card.strip.canvas.onclick = (event) => current().live || editBeat(current(), id, card.strip.find(event));
  return card;
}

function editBeat(scene, subject, edit) {
  const title = `${edit.kind === "add_beat" ? "Add a beat" : "Remove the beat"} at ${clock(edit.time)}${(edit.time % 1).toFixed(3).slice(1)}?`;
  const note = el("p", {}, `This becomes a log entry. To apply it, run: hyperdaq replay ${scene.id.slice(0, 8)} --hindsight`);
  openForm(title, note, "Save", () => void logNow(scene, { ...edit, subject }));
}

/** The worst that is known. Silence is never shown as well. */
function stateOf(scene, id, signal, window) {
  const own = scene.alerts.filter((alert) => alert.subject === id && alert.raised_s <= scene.now_s);
  const find = (test) => own.findLast(test);
  const ended = scene.entries.find((entry) => entry.in_force && entry.subject === id && scene.protocol.log[entry.kind]?.role === "end_of_life" && entry.time_s <= scene.now_s);
  const showing = (alert) => (scene.live && !alert.acknowledged) || (alert.ended_s ?? Infinity) > scene.now_s;
  const alarm = find((alert) => alert.level === "alarm" && showing(alert));
  const doubt = find((alert) => alert.level === "technical" || (alert.level === "warning" && showing(alert)));
  const blind = scene.watch.find((span) => span.subject === id && span.state === "blind" && span.start_s <= scene.now_s && (span.end_s ?? Infinity) > scene.now_s);
  if (ended) return ["none", words(ended.kind)];
  if (alarm) return ["alarm", `▲ ${words(alarm.kind)}`];
  if (doubt) return ["warn", `● ${words(doubt.kind)}`];
  if (signal?.quality !== "good") return ["warn", `● ${{ missing: "no signal", flat: "flat signal", noisy: "noisy signal" }[signal?.quality] ?? signal?.quality ?? "waiting"}`];
  if (blind) return ["warn", `● not watched: ${blind.reason}`];
  if (window && !window.usable) return ["warn", "● window unusable"];
  return ["good", "✓ no alarm"];
}

export function showSubjects(current, redraw) {
  const scene = current();
  refill($("subjects"), [scene.id, scene.subjects.map((each) => each.id)], ([, ids]) => {
    for (const card of cards.values()) Plotly.purge(card.trends);
    cards.clear();
    for (const id of ids) cards.set(id, makeCard(id, current));
    $("roster").replaceChildren(...(ids.length > 2 ? [...cards.values()].map((card) => card.chip) : []));
    $("subjects").className = ids.length > 2 ? "" : "few";
    redraw = true;
    return [...cards.values()].map((card) => card.node);
  });
  for (const [id, card] of cards) {
    const mine = (row) => row.subject === id;
    const [signal, window] = [scene.ecg?.subjects.find(mine), scene.windows.findLast((row) => mine(row) && row.end_s <= scene.now_s)];
    const [state, text] = stateOf(scene, id, signal, window);
    card.node.dataset.state = card.chip.dataset.state = state;
    card.state.textContent = text;
    card.rate.textContent = signal?.hr_bpm ?? "—";
    card.chip.replaceChildren(`${id} `, el("span", { className: "state" }, text));
    card.facts.textContent = facts(scene, signal, window, scene.bp.findLast((row) => mine(row) && row.time_s <= scene.now_s));
    refill(card.alerts, scene.alerts.filter((alert) => mine(alert) && ["alarm", "warning"].includes(alert.level)).slice(-3), (alerts) =>
      alerts.map((alert) => el("li", {}, `${clock(alert.raised_s)} ${alert.detail}${alert.acknowledged ? ` Acknowledged by ${alert.acknowledged.by}.` : ""}`)),
    );
    const due_s = scene.due[id];
    refill(card.due, due_s && due_s <= scene.now_s && Math.floor((scene.now_s - due_s) / 60), (minutes) =>
      Number.isInteger(minutes) && el("strong", { style: "color: var(--warn)" }, `◷ Observation due${minutes ? ` for ${minutes} min` : " now"}`),
    );
    quickButtons(card.actions, current, id);
    if (redraw) drawTrends(card.trends, scene, id);
  }
}

function facts(scene, signal, window, bp) {
  const { resp_hz, resp_outside_hf, qtc_ms, t_mv } = window?.indices ?? {};
  return [
    `Signal ${signal?.quality ?? "unknown"}`,
    bp && `BP ${bp.reason || `${Math.round(bp.systolic_mmhg)}/${Math.round(bp.diastolic_mmhg)}`} at ${clock(bp.time_s)}`,
    resp_hz && `${Math.round(60 * resp_hz)} breaths/min${resp_outside_hf ? " (outside HF)" : ""}`,
    qtc_ms && `QTc ${Math.round(qtc_ms)} ms`,
    t_mv && `T ${t_mv.toFixed(2)} mV`,
    window ? window.reason : scene.now_s < 360 && "first indices at 5½ min",
  ].filter(Boolean).join(" · ");
}

export function showEcg(ecg, scrolling) {
  for (const signal of ecg.subjects) cards.get(signal.subject)?.strip.show(signal, ecg.end_s, scrolling);
}

export function scrollEcg(seconds) {
  for (const card of cards.values()) card.strip.advance(seconds);
}
