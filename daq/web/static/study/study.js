// Study: the running session's animals, their groups and their records, and all who are enrolled.

import { liveScene } from "../core/store.js";
import { $, button, el, refill, table } from "../parts/dom.js";
import { enrolled, showEnrolled } from "./enrolled.js";
import { openGroups } from "./groups.js";
import { openRecord, signatureOf } from "./record_forms.js";

export function showStudy() {
  const scene = liveScene();
  const rows = scene?.subjects.map(({ id, details }) => [
    id,
    scene.unallocated.includes(id) ? "no group" : scene.blinded ? "hidden" : details.group,
    signatureOf(scene, id)?.author ?? "not signed",
  ]);
  showEnrolled(scene);
  refill($("study"), [scene?.id, rows], () => [
    el(
      "div",
      { className: "row" },
      el("h2", {}, scene?.details.study || "Study"),
      el("span", { className: "spacer" }),
      scene && button("Groups", () => openGroups(liveScene()), "for-operator"),
    ),
    scene
      ? table(
          ["Animal", "Group", "Signed by", ""],
          rows.map((row) => [...row, button("Record…", () => openRecord(liveScene(), row[0]))]),
        )
      : el("p", {}, "No session is running. Open a past one under Sessions to see its groups and records."),
    enrolled,
  ]);
}
