// A past session's intervals, on which a segment can be marked.

import { get } from "../core/api.js";
import { scene as current, update } from "../core/store.js";
import { send } from "../log/sending.js";
import { axis, COURSE, caption, draw, ENTRY, escaped, GAS, HOUR, onDrag, upright } from "../parts/charts.js";
import { field, fields, openForm, timeField } from "../parts/dialogs.js";
import { $, attempt, hasChanged } from "../parts/dom.js";
import { asOperator, operator } from "../parts/operator.js";
import { intervalPoints } from "./interval_points.js";
import { Latest } from "./latest.js";
import { showSegments } from "./segments.js";

const ANALYSING_MS = 5000;

/** @type {Latest<Schemas["Tachogram"]>} */
const beats = new Latest(update);

/** @param {Scene} scene @param {string} subject @param {number} start_s @param {number} end_s */
function nameSegment(scene, subject, start_s, end_s) {
  const [from, to] = [timeField(scene, "From", "time", start_s), timeField(scene, "To", "end", end_s)];
  const content = fields(
    field("Name", "text", { required: true }),
    from,
    to,
    field("For", "subject", { options: [subject, ["All subjects", ""]] }),
  );
  return asOperator(() =>
    openForm("Name this segment", content, "Save", (data) =>
      send(scene, {
        kind: "segment",
        subject: data.get("subject"),
        text: data.get("text"),
        time: from.read(),
        end: to.read(),
        author: operator(),
      }),
    ),
  );
}

/** @param {Scene} scene @param {string} subject */
export function showTachogram(scene, subject) {
  const node = $("tachogram");
  node.hidden = scene.live || !scene.run;
  showSegments(scene, subject);
  if (node.hidden) return;
  const { id: session, run, analysing, finished, end_s } = scene;
  const progress = [analysing && Math.floor(performance.now() / ANALYSING_MS), finished, Math.floor(end_s / 60)];
  beats.want([session, subject, run], progress, () => get("/api/sessions/{session}/beats", { session, subject, run }));
  if (hasChanged(node, [subject, beats.changes, scene.drawn, innerWidth])) drawTachogram(node, scene, subject);
}

/** @param {HTMLElement} node @param {Scene} scene @param {string} subject */
function drawTachogram(node, scene, subject) {
  const { normal, corrected } = intervalPoints(beats.value ?? { time_s: [], rr_ms: [], label: [], breaks_s: [] });
  /** @param {number[][]} points @param {string} mode */
  const trace = (points, mode) => ({
    x: points.map(([time_s]) => time_s / HOUR),
    y: points.map(([, rr_ms]) => rr_ms),
    hoverinfo: "y",
    mode,
    line: { color: COURSE, width: 1 },
    marker: { color: ENTRY, size: 6 },
  });
  const words = beats.problem
    ? `⚠ The intervals could not be loaded. ${escaped(beats.problem)}`
    : "Intervals, ms. Dots are corrected beats. Tap to see the ECG there. Drag to name a segment";
  const annotations = [caption(words, 1)];
  const segments = scene.entries.filter(
    (each) => each.in_force && each.kind === "segment" && each.end_s !== null && [subject, ""].includes(each.subject),
  );
  const shapes = segments.map((each) => ({
    ...upright(each.time_s, GAS, "solid"),
    type: "rect",
    x1: each.end_s / HOUR,
    y1: 0.85,
    label: { text: escaped(each.text), textposition: "bottom center", font: { color: GAS } },
  }));
  const timeAt = draw(
    node,
    scene,
    [trace(normal, "lines"), trace(corrected, "markers")],
    { yaxis: axis({ domain: [0, 0.85] }), annotations, dragmode: false },
    shapes,
  );
  onDrag(node, (...ends) => {
    const times_s = ends.map((x) => Math.min(timeAt(x), scene.end_s));
    attempt(() => nameSegment(current(), subject, Math.min(...times_s), Math.max(...times_s)));
  });
}
