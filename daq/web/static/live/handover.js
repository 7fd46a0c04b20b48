// What the next shift must know, as the daemon tells it.

import { get, Refusal } from "../core/api.js";
import { timeText } from "../core/times.js";
import { openForm, timeField } from "../parts/dialogs.js";
import { el } from "../parts/dom.js";

/** @param {Scene} scene @param {Schemas["Happening"]} happening */
function line(scene, { time_s, title, detail, by, number, remarks, level, in_force }) {
  const notes = remarks.map((remark) => el("div", { className: "dim" }, remark));
  return el(
    "tr",
    { className: in_force ? (level === "info" ? "" : "warned") : "corrected" },
    el("td", {}, timeText(scene, time_s, true)),
    el("td", { className: "text" }, el("b", {}, title), ` ${detail}`, notes),
    el("td", {}, number ? `${by}, entry ${number}` : by),
  );
}

/** @param {Scene} scene @param {Schemas["HandoverSection"]} section */
const section = (scene, { heading, due, drug_lines, happenings }) => [
  el("h3", {}, heading),
  el(
    "ul",
    {},
    [...due, ...drug_lines].map((text) => el("li", {}, text)),
  ),
  happenings.length
    ? el(
        "table",
        { className: "happenings" },
        happenings.map((each) => line(scene, each)),
      )
    : el("p", { className: "dim" }, "Nothing has happened."),
];

/** @param {Scene} scene */
export function openHandover(scene) {
  const [since, list] = [timeField(scene, "Since", "since", null, { placeholder: "the start" }), el("div")];
  let asked = 0;
  const show = async () => {
    const mine = ++asked;
    let content;
    try {
      // A time of day outside the session means its last occurrence before it, and so all of the session.
      const since_s = since.read() > (scene.live ? scene.liveNow() : scene.end_s) + 60 ? null : since.read();
      const found = await get("/api/sessions/{session}/handover", { session: scene.id, since: since_s });
      content = [
        el("p", { className: "dim" }, found.heading),
        ...found.sections.flatMap((each) => section(scene, each)),
      ];
    } catch (problem) {
      if (!(problem instanceof Refusal)) throw problem;
      content = [el("p", { className: "error" }, problem.message)];
    }
    if (mine === asked) list.replaceChildren(...content);
  };
  since.addEventListener("input", show);
  show();
  return openForm("Handover", [since, list]);
}
