// What the next shift must know, as the daemon tells it.

import { get } from "../core/api.js";
import { field, openForm } from "../parts/dialogs.js";
import { el } from "../parts/dom.js";
import { timeText } from "../core/times.js";

function line(scene, { time_s, title, detail, by, number, remarks, level, in_force }) {
  return el(
    "tr",
    { className: in_force ? (level === "info" ? "" : "warned") : "corrected" },
    el("td", {}, timeText(scene, time_s, true)),
    el(
      "td",
      { className: "text" },
      el("b", {}, title),
      ` ${detail}`,
      remarks.map((remark) => el("div", { className: "dim" }, remark)),
    ),
    el("td", {}, number ? `${by}, entry ${number}` : by),
  );
}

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
        {},
        happenings.map((each) => line(scene, each)),
      )
    : el("p", { className: "dim" }, "Nothing has happened."),
];

/** What was typed, as the daemon takes it: nothing, seconds from the start, or a time of day. */
function sinceQuery(text) {
  const [, plus, hours, minutes, seconds = "00"] = text.match(/^(\+?)(\d{1,3})[:.]?([0-5]\d)(?::([0-5]\d))?$/) ?? [];
  if (!text) return "";
  if (hours === undefined || (!plus && hours > 23))
    throw Error(`“${text}” is not a time. Write it like 03:15, or +1:05:30 from the session's start.`);
  return `?since=${plus ? 3600 * hours + 60 * minutes + Number(seconds) : `${hours.padStart(2, "0")}:${minutes}:${seconds}`}`;
}

export function openHandover(scene) {
  const list = el("div");
  let asked = 0;
  const show = async (since) => {
    const mine = ++asked;
    let content;
    try {
      const found = await get(`sessions/${scene.id}/handover${sinceQuery(since.trim())}`);
      content = [
        el("p", { className: "dim" }, found.heading),
        ...found.sections.flatMap((each) => section(scene, each)),
      ];
    } catch (problem) {
      content = [el("p", { className: "error" }, problem.message)];
    }
    if (mine === asked) list.replaceChildren(...content);
  };
  show("");
  const since = field("Since", "since", { placeholder: "the start", oninput: (event) => show(event.target.value) });
  return openForm("Handover", [since, list]);
}
