// The main indices of the segments that are marked in a past session.

import { get } from "../core/api.js";
import { indexText } from "../core/index_text.js";
import { state, update } from "../core/store.js";
import { timeText } from "../core/times.js";
import { indexLabel, indexUnit } from "../core/vocabulary.js";
import { $, el, refill, table } from "../parts/dom.js";
import { Latest } from "./latest.js";

const SHOWN = ["hr_bpm", "sdnn_ms", "rmssd_ms", "lf_ms2", "hf_ms2", "pdm_para", "pdm_symp"];
const MEASURING_MS = 900000;

/** @type {Latest<Schemas["MarkedSegments"]>} */
const marked = new Latest(update);

/** @param {Scene} scene @param {string} subject */
export function showSegments(scene, subject) {
  const node = $("segments");
  node.hidden =
    scene.live ||
    !scene.run ||
    !scene.entries.some(
      (each) => each.in_force && each.kind === "segment" && each.end_s !== null && [subject, ""].includes(each.subject),
    );
  if (node.hidden) return;
  if (scene.analysing) return refill(node, "analysing", () => "The segments are measured once the analysis has ended.");
  const params = { session: scene.id, run: state.address.run };
  marked.want([params, scene.run, state.past.view.entries.length], null, () =>
    get("/api/sessions/{session}/segments", params, MEASURING_MS),
  );
  refill(node, [subject, marked.changes], () => {
    if (marked.problem) return el("p", { className: "error" }, `The segments could not be measured. ${marked.problem}`);
    if (!marked.value) return "Measuring the segments…";
    const own = marked.value.segments.filter((each) => each.subject === subject);
    return [
      table(
        ["Segment", "Time", ...SHOWN.map((name) => `${indexLabel(name)} ${indexUnit(name)}`)],
        own.map(({ name, start_s, end_s, indices }) => [
          name,
          `${timeText(scene, start_s, true)} to ${timeText(scene, end_s, true)}`,
          ...SHOWN.map((index) => (index in indices ? indexText(indices[index]) : "–")),
        ]),
      ),
      own.map(({ name, remark }) => remark && el("div", { className: "dim" }, `${name}: ${remark}`)),
      el("div", { className: "dim" }, "Download tables has every index."),
    ];
  });
}
