// A past session's intervals, on which a segment can be marked.

import { get } from "../core/api.js";
import { scene as current, update } from "../core/store.js";
import { send } from "../log/sending.js";
import { axis, COURSE, caption, draw, ENTRY, escaped, GAS, HOUR, onDrag, upright } from "../parts/charts.js";
import { field, fields, openForm, timeField } from "../parts/dialogs.js";
import { $, attempt, hasChanged } from "../parts/dom.js";
import { asOperator } from "../parts/operator.js";

let loaded = { key: "", beats: /** @type {Schemas["Tachogram"]} */ (null) };

/** @param {Scene} scene @param {string} subject @param {number} start_s @param {number} end_s */
function nameSegment(scene, subject, start_s, end_s) {
  const [from, to] = [timeField(scene, "From", "time", start_s), timeField(scene, "To", "end", end_s)];
  const content = fields(
    field("Name", "text", { required: true }),
    from,
    to,
    field("For", "subject", { options: [subject, ["All subjects", ""]] }),
  );
  return asOperator((author) =>
    openForm("Name this segment", content, "Save", (data) =>
      send(scene, {
        kind: "segment",
        subject: data.get("subject"),
        text: data.get("text"),
        time: from.read(),
        end: to.read(),
        author,
      }),
    ),
  );
}

/** @param {Scene} scene @param {string} subject */
export function showTachogram(scene, subject) {
  $("tachogram").hidden = scene.live || !scene.run;
  if ($("tachogram").hidden) return;
  const key = `${scene.id}/${subject}/${scene.run}`;
  if (loaded.key !== key) {
    loaded = { key, beats: null };
    const mine = loaded;
    attempt(async () => {
      mine.beats = await get("/api/sessions/{session}/beats", { session: scene.id, subject, run: scene.run });
      update();
    });
  }
  if (loaded.beats && hasChanged($("tachogram"), [key, scene.drawn]))
    drawTachogram($("tachogram"), scene, loaded.beats, subject, (start_s, end_s) =>
      nameSegment(current(), subject, start_s, end_s),
    );
}

/** `named` is given the start and end of a span that was dragged out. */
function drawTachogram(node, scene, beats, subject, named) {
  const trace = (normal) => {
    const rows = beats.label.flatMap((label, at) => ((label === "normal") === normal ? [at] : []));
    return {
      x: rows.map((at) => beats.time_s[at] / HOUR),
      y: rows.map((at) => beats.rr_ms[at]),
      hoverinfo: "y",
      mode: normal ? "lines" : "markers",
      line: { color: COURSE, width: 1 },
      marker: { color: ENTRY, size: 6 },
    };
  };
  const annotations = [
    caption("Intervals, ms. Dots are corrected beats. Tap to see the ECG there. Drag to name a segment", 1),
  ];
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
    [trace(true), trace(false)],
    { yaxis: axis({}), annotations, dragmode: false },
    shapes,
  );
  onDrag(node, (...ends) =>
    named(...ends.sort((one, other) => one - other).map((x) => Math.min(timeAt(x), scene.end_s))),
  );
}
