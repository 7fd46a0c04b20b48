// A tile for each subject, to be read from across the room.

import { scene as current } from "../core/store.js";
import { spanText, timeText } from "../core/times.js";
import { openEntry } from "../log/entry_form.js";
import { $, button, el, refill } from "../parts/dom.js";
import { Strip } from "../parts/ecg.js";

const MARKS = { alarm: "▲", sign: "◆", warn: "●", treatment: "✚", good: "✓", ended: "✝", none: "…" };
/** @type {Partial<Schemas["SubjectState"]>} */
const UNKNOWN = { state: "none", words: ["Loading"], open_spans: [], measurements_due: [] };
const TILES_A_FRAME = 8;
const SPARE_PX = 30; // what a tile has for its values and reminders, before it must grow
/** @type {Map<string, ReturnType<typeof makeTile>>} */
const tiles = new Map();

/** @param {string} id @param {(id: string) => void} choose */
function makeTile(id, choose) {
  const [state, vitals, vagal, facts, reminders] = ["state", "vitals", "vagal", "facts", "reminders"].map((className) =>
    el("div", { className }),
  );
  const [rate, strip] = [el("b", { className: "rate" }), new Strip(el("canvas"))];
  const node = el(
    "article",
    { className: "tile", tabIndex: 0, title: "Open for buttons and trends", onclick: () => choose(id) },
    [el("div", { className: "head" }, el("h2", {}, id), rate), state, strip.canvas, vitals, vagal, facts, reminders],
  );
  node.addEventListener("keydown", (event) => event.key === "Enter" && event.target === node && choose(id));
  return { node, state, vitals, vagal, facts, reminders, rate, strip };
}

/** @param {Scene} scene @param {string} id */
export const signalOf = (scene, id) => scene.ecg?.subjects.find((each) => each.subject === id);

/** @param {Schemas["SubjectEcg"]} signal */
export const lacksHeart = (signal) => signal?.quality === "no ECG";

/** @param {Schemas["VitalSign"]} vital */
const vitalText = ({ label, value, unit, limits }) =>
  el(
    "span",
    {},
    el("small", { title: label }, `${label} `),
    el("b", {}, `${value ?? "—"}`),
    ` ${unit}`,
    limits && ` (${limits.join("–")})`,
  );

/** @param {string} subject @param {Schemas["MeasurementDue"]} due */
const reminder = (subject, { kind, label }) =>
  button(
    `◷ ${label} due…`,
    (event) => {
      event.stopPropagation();
      return openEntry(current(), { kind, subject });
    },
    "warn for-operator",
  );

/** @param {Scene} scene @param {string} chosen @param {(id: string) => void} choose */
export function showTiles(scene, chosen, choose) {
  const ids = scene.subjects.map((each) => each.id);
  refill($("subjects"), [scene.id, ids], () => {
    tiles.clear();
    for (const id of ids) tiles.set(id, makeTile(id, choose));
    $("watched").dataset.count = ids.length > 4 ? "many" : String(ids.length);
    return [...tiles.values()].map((tile) => tile.node);
  });
  for (const subject of scene.subjects) {
    const [tile, signal] = [tiles.get(subject.id), signalOf(scene, subject.id)];
    const { state, words, vagal, baseline, open_spans, observation_due_s, measurements_due, last_entry } =
      scene.tiles[subject.id] ?? UNKNOWN;
    tile.node.dataset.state = state;
    tile.node.classList.toggle("chosen", subject.id === chosen);
    tile.state.textContent = `${MARKS[state]} ${words.join(" · ")}`;
    tile.rate.textContent = lacksHeart(signal) ? "" : String(signal?.hr_bpm ?? "—");
    const trace = lacksHeart(signal) ? (signal.wave ?? signal) : signal;
    if (trace && trace !== tile.strip.data) tile.strip.show(trace, scene.ecg.end_s, scene.playing);
    refill(tile.vitals, signal?.vitals ?? [], () => signal?.vitals.map(vitalText));
    const wanted = measurements_due.filter((each) => scene.live && each.due_s <= scene.now_s);
    refill(tile.reminders, wanted, () => wanted.map((each) => reminder(subject.id, each)));
    refill(
      tile.vagal,
      vagal ?? null,
      () =>
        vagal && [
          vagal.ratio !== null &&
            el("meter", { min: 0, max: vagal.threshold, high: 0.85 * vagal.threshold, optimum: 0, value: vagal.ratio }),
          el("span", {}, `RMSSD ${vagal.text}`),
        ],
    );
    const spans = open_spans.map((span) => ` ${span.label} since ${timeText(scene, span.time_s)}`);
    const late_s = scene.live ? scene.now_s - (observation_due_s ?? Infinity) : -1;
    const due = late_s >= 0 && ` ◷ Observation due${late_s < 60 ? "" : ` for ${spanText(late_s)}`}`;
    const isSpan = open_spans.some((span) => span.number === last_entry?.number);
    const facts = [
      `${subject.species} on ${subject.devices.join(", ") || "no device"}`,
      baseline?.text,
      last_entry && !isSpan && `${last_entry.label} ${timeText(scene, last_entry.time_s)}`,
    ];
    refill(tile.facts, [facts, due, spans], () => [
      facts.filter(Boolean).join(" · "),
      spans.length > 0 && el("em", {}, ` ·${spans.join(" ·")}`),
      due && el("strong", {}, due),
    ]);
  }
  const needed = [...tiles.values()].map((tile) => tile.vitals.offsetHeight + tile.reminders.offsetHeight - SPARE_PX);
  $("subjects").style.setProperty("--grown", `${Math.max(0, ...needed)}px`);
}

let frame = 0;

/** With many tiles, they are drawn in turns. @param {number} seconds */
export function scrollTiles(seconds) {
  const turns = Math.ceil(tiles.size / TILES_A_FRAME);
  frame += 1;
  for (const [at, tile] of [...tiles.values()].entries()) tile.strip.advance(seconds, (at + frame) % turns === 0);
}
