// Sleep and the like that nobody has ended. All that such a span covers is left out of the segments.

import { asOperator, field, openForm } from "../parts/dialogs.js";
import { el } from "../parts/dom.js";
import { send } from "./log.js";
import { readTime, timeText } from "../core/times.js";

const SAME_OCCASION_S = 120; // the time of a surfacing is revised a little
const asked = new Set();

/** Once for each occasion, and never on top of another form. */
export function askAboutSpans(scene) {
  if (!scene.live || document.querySelector("dialog")) return;
  for (const span of Object.values(scene.tiles).flatMap((tile) => tile.open_spans)) {
    const [why, key] = [span.doubt, Math.round(span.doubt_s / SAME_OCCASION_S)];
    if (!why || asked.has(`${scene.id}/${span.number}/${key}`)) continue;
    asked.add(`${scene.id}/${span.number}/${key}`);
    const what = span.label.toLowerCase();
    const text = `${why}, and the ${what} of ${span.subject || "all subjects"} has been open since ${timeText(scene, span.time_s)}. Until it is ended, every segment is left out. Cancel if it goes on.`;
    const end = field("It ended at", "end", { value: timeText(scene, scene.liveNow(), true), required: true });
    openForm(`Is the ${what} over?`, [el("p", {}, text), end], "End it", (data) => {
      const request = { corrects: span.number, reason: "ended", end: readTime(scene, data.get("end")) };
      return asOperator((author) => send(scene, { ...request, author }));
    });
    return;
  }
}
