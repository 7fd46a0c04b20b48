// A tile for each subject, to be read from across the room.

import { spanText, timeText } from "../core/times.js";
import { $, el, refill } from "../parts/dom.js";
import { Strip } from "../parts/ecg.js";

const MARKS = { alarm: "▲", sign: "◆", warn: "●", treatment: "✚", good: "✓", ended: "✝", none: "…" };
/** @type {Partial<Schemas["SubjectState"]>} */
const UNKNOWN = { state: "none", words: ["Loading"], open_spans: [] };
const TILES_A_FRAME = 8;
/** @type {Map<string, ReturnType<typeof makeTile>>} */
const tiles = new Map();

/** @param {string} id @param {(id: string) => void} choose */
function makeTile(id, choose) {
  const [state, vitals, vagal, facts] = ["state", "vitals", "vagal", "facts"].map((className) =>
    el("div", { className }),
  );
  const [rate, strip] = [el("b", { className: "rate" }), new Strip(el("canvas"))];
  const node = el(
    "article",
    { className: "tile", tabIndex: 0, title: "Open for buttons and trends", onclick: () => choose(id) },
    [el("div", { className: "head" }, el("h2", {}, id), rate), state, strip.canvas, vitals, vagal, facts],
  );
  node.addEventListener("keydown", (event) => event.key === "Enter" && choose(id));
  return { node, state, vitals, vagal, facts, rate, strip };
}

/** @param {Scene} scene @param {string} id */
export const signalOf = (scene, id) => scene.ecg?.subjects.find((each) => each.subject === id);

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
    const { state, words, vagal, baseline, open_spans, observation_due_s, last_entry } =
      scene.tiles[subject.id] ?? UNKNOWN;
    tile.node.dataset.state = state;
    tile.node.classList.toggle("chosen", subject.id === chosen);
    tile.state.textContent = `${MARKS[state]} ${words.join(" · ")}`;
    tile.rate.textContent = String(signal?.hr_bpm ?? "—");
    if (signal && signal !== tile.strip.data) tile.strip.show(signal, scene.ecg.end_s, scene.playing);
    refill(tile.vitals, signal?.vitals ?? [], () =>
      signal?.vitals.map(({ label, value, unit, limits }) =>
        el("span", {}, `${label} `, el("b", {}, `${value ?? "—"}`), ` ${unit} (${limits.join("–")})`),
      ),
    );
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
}

let frame = 0;

/** With many tiles, they are drawn in turns. @param {number} seconds */
export function scrollTiles(seconds) {
  const turns = Math.ceil(tiles.size / TILES_A_FRAME);
  frame += 1;
  for (const [at, tile] of [...tiles.values()].entries()) tile.strip.advance(seconds, (at + frame) % turns === 0);
}
