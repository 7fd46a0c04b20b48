// A subject's one-tap buttons. A span's button ends it while it is open.

import { scene as current } from "../core/store.js";
import { button, refill } from "../parts/dom.js";
import { openEntry } from "./entry_form.js";
import { addPhoto } from "./photos.js";
import { logNow } from "./sending.js";

/** @param {HTMLElement} node @param {Scene} scene @param {string} subject */
export function showQuickButtons(node, scene, subject) {
  const quick = Object.entries(scene.live ? scene.protocol.log : {}).filter(
    ([name, kind]) => kind.quick || name in scene.protocol.measure_every_s || kind.role === "drug",
  );
  const spans = scene.entries.filter(
    (each) => each.in_force && each.role === "exclusion" && each.subject === subject && each.end_s === null,
  );
  const treats = scene.live && Object.keys(scene.protocol.treatments).length > 0;
  refill(node, [subject, treats, quick, spans.map((each) => each.number)], () => [
    quick.map(([name, kind]) => {
      const open = spans.findLast((each) => each.kind === name);
      if (open)
        return button(
          `■ End ${kind.label.toLowerCase()}`,
          () => logNow(current(), { corrects: open.number, reason: "ended", end: "now" }),
          "warn",
        );
      const asks =
        ["observation", "measurement", "drug"].includes(kind.role) ||
        Object.values(kind.fields).some((spec) => spec.required);
      return button(kind.label + (asks ? "…" : ""), () =>
        (asks ? openEntry : logNow)(current(), { kind: name, subject }),
      );
    }),
    button("Photo…", () => addPhoto(current(), { subject })),
    treats && button("Treatment…", () => openEntry(current(), { kind: "recompression", subject })),
    button("Other…", () => openEntry(current(), { subject })),
  ]);
}
