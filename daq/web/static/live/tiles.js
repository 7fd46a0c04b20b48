// A tile for each subject, to be read from across the room.

import { $, el, refill } from "../parts/dom.js";
import { Strip } from "../parts/ecg.js";
import { spanText, timeText } from "../core/times.js";

const MARKS = { alarm: "▲", sign: "◆", warn: "●", treatment: "✚", good: "✓", ended: "✝", none: "…" };
const UNKNOWN = { state: "none", words: ["Loading"], open_spans: [] };
const TILES_A_FRAME = 8;
const tiles = new Map();

function makeTile(id, choose) {
  const part = (tag, className) => el(tag, { className });
  const tile = {
    state: part("div", "state"),
    rate: part("b", "rate"),
    vitals: part("div", "vitals"),
    vagal: part("div", "vagal"),
    facts: part("div", "facts"),
    strip: new Strip(el("canvas")),
  };
  const head = el("div", { className: "head" }, el("h2", {}, id), tile.rate);
  tile.node = el(
    "article",
    { className: "tile", tabIndex: 0, title: "Open for buttons and trends", onclick: () => choose(id) },
    head,
    tile.state,
    tile.strip.canvas,
    tile.vitals,
    tile.vagal,
    tile.facts,
  );
  tile.node.addEventListener("keydown", (event) => event.key === "Enter" && choose(id));
  return tile;
}

export const signalOf = (scene, id) => scene.ecg?.subjects.find((each) => each.subject === id);
export const windowOf = (scene, id) => scene.windows.findLast((row) => row.subject === id && row.end_s <= scene.now_s);

export function showTiles(scene, chosen, choose) {
  refill($("subjects"), [scene.id, scene.subjects.map((each) => each.id)], ([, ids]) => {
    tiles.clear();
    for (const id of ids) tiles.set(id, makeTile(id, choose));
    $("subjects").dataset.count = ids.length > 4 ? "many" : ids.length;
    return [...tiles.values()].map((tile) => tile.node);
  });
  for (const subject of scene.subjects) {
    const [tile, signal] = [tiles.get(subject.id), signalOf(scene, subject.id)];
    const { state, words, vagal, baseline, open_spans, observation_due_s, last_entry } =
      scene.tiles[subject.id] ?? UNKNOWN;
    tile.node.dataset.state = state;
    tile.node.classList.toggle("chosen", subject.id === chosen);
    tile.state.textContent = `${MARKS[state]} ${words.join(" · ")}`;
    tile.rate.textContent = signal?.hr_bpm ?? "—";
    refill(tile.vitals, signal?.vitals ?? [], (vitals) =>
      vitals.map(({ label, value, unit, limits }) =>
        el("span", {}, `${label} `, el("b", {}, `${value ?? "—"}`), ` ${unit} (${limits.join("–")})`),
      ),
    );
    refill(
      tile.vagal,
      vagal,
      (level) =>
        level && [
          level.ratio &&
            el("meter", { min: 0, max: level.threshold, high: 0.85 * level.threshold, optimum: 0, value: level.ratio }),
          el("span", {}, `RMSSD ${level.text}`),
        ],
    );
    const spans = open_spans.map((span) => ` ${span.label} since ${timeText(scene, span.time_s)}`);
    const late_s = scene.live ? scene.now_s - (observation_due_s ?? Infinity) : -1;
    const isSpan = open_spans.some((span) => span.number === last_entry?.number);
    const facts = [
      `${subject.species} on ${subject.devices.join(", ") || "no device"}`,
      baseline?.text,
      last_entry && !isSpan && `${last_entry.label} ${timeText(scene, last_entry.time_s)}`,
    ];
    refill(tile.facts, [facts, late_s >= 0 && spanText(late_s), spans], ([, late]) => [
      facts.filter(Boolean).join(" · "),
      spans.length > 0 && el("em", {}, ` ·${spans.join(" ·")}`),
      late && el("strong", {}, ` ◷ Observation due${late_s < 60 ? "" : ` for ${late}`}`),
    ]);
  }
}

export function showTileEcg(ecg, scrolling) {
  for (const signal of ecg.subjects) tiles.get(signal.subject)?.strip.show(signal, ecg.end_s, scrolling);
}

let frame = 0;

/** With many tiles, they are drawn in turns. */
export function scrollTiles(seconds) {
  const turns = Math.ceil(tiles.size / TILES_A_FRAME);
  frame += 1;
  for (const [at, tile] of [...tiles.values()].entries()) tile.strip.advance(seconds, (at + frame) % turns === 0);
}
