// The rows of the list of sessions, and the search in them.

import { dateText, spanText, timeOfDay } from "../core/times.js";

export const HEADINGS = ["Start", "Length", "Subjects", "Study", "Protocol", "Files", "State"];

/** On the session's own clock. @param {Schemas["SessionSummary"]} session */
function startText({ clock }) {
  if (!clock.dated) return "no date";
  const [timed, zone] = [{ clock, axis_s: 0 }, clock.offsets.findLast((each) => each.from_s <= 0) ?? clock.offsets[0]];
  return `${dateText(timed, 0, true)} ${timeOfDay(timed, 0)} ${zone.name}`.trim();
}

/** @param {Schemas["SessionSummary"]} session */
function stateText({ state, interrupted, removal }) {
  const text = `${state === "open" ? "recording" : state}${interrupted ? ", interrupted" : ""}`;
  return removal ? `${text}: ${removal}` : text;
}

/** Those that hold every word of the search, last first. @param {Schemas["SessionSummary"][]} sessions @param {string} search */
export function sessionRows(sessions, search) {
  const words = search.toLowerCase().split(/\s+/);
  return sessions.toReversed().flatMap((each) => {
    const cells = [
      startText(each),
      spanText(each.duration_s),
      each.subjects.join(", "),
      each.study,
      each.protocol,
      each.files.join(", "),
      stateText(each),
    ];
    const text = [...cells, each.start?.slice(0, 10)].join(" ").toLowerCase();
    const isFound = words.every((word) => text.includes(word) || (word.length > 3 && each.id.startsWith(word)));
    return isFound ? [{ id: each.id, cells, removed: each.state === "removed" }] : [];
  });
}
