// Sleep and the like that nobody has ended. All that such a span covers is left out of the segments.

import { may } from "../core/store.js";
import { timeText } from "../core/times.js";
import { openForm, timeField } from "../parts/dialogs.js";
import { el } from "../parts/dom.js";
import { asOperator } from "../parts/operator.js";
import { send } from "./sending.js";

const SAME_OCCASION_S = 120; // the time of a surfacing is revised a little
/** @type {Map<string, number>} By span, the occasion that was last asked about. */
const asked = new Map();

/** Once for each occasion, and never on top of another form. @param {Scene} scene */
export function askAboutSpans(scene) {
  if (!scene.live || !may("operator") || document.querySelector("dialog")) return;
  for (const span of Object.values(scene.tiles).flatMap((tile) => tile.open_spans)) {
    const key = `${scene.id}/${span.number}`;
    if (!span.doubt || span.doubt_s - asked.get(key) < SAME_OCCASION_S) continue;
    asked.set(key, span.doubt_s);
    const what = span.label.toLowerCase();
    const text = `${span.doubt}, and the ${what} of ${span.subject || "all subjects"} has been open since ${timeText(scene, span.time_s)}. Until it is ended, every segment is left out. Cancel if it goes on.`;
    const end = timeField(scene, "It ended at", "end", scene.liveNow(), { required: true });
    openForm(`Is the ${what} over?`, [el("p", {}, text), end], "End it", () => {
      const request = { corrects: span.number, reason: "ended", end: end.read() };
      return asOperator((author) => send(scene, { ...request, author }));
    });
    return;
  }
}
