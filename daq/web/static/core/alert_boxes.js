// The boxes of the alarm banner: one for each subject's alerts of a sort, so that all of them fit at any size.

import { alertAdvice, alertTitle } from "./vocabulary.js";

export const MARKS = { alarm: "▲", warning: "●", technical: "■", info: "" };

/** @typedef {Schemas["AlertView"]} Alert */

/** An alert that tells of a moment, such as a test, never held, so it has not ended either. @param {Alert} alert */
const isOver = (alert) => alert.ended_s !== null && (alert.ended_s > alert.raised_s || Boolean(alert.end_note));

/** @param {Alert} alert */
const detailOf = (alert) => (isOver(alert) ? `Ended. It said: ${alert.detail} ${alert.end_note}`.trim() : alert.detail);

/** Those that wait for an answer come first, and of those the gravest. @param {Pick<Status, "alerts" | "session">} status */
export function alertBoxes({ alerts, session }) {
  /** @param {Alert} alert */
  const rank = (alert) => (alert.acknowledged ? 10 : 0) + Object.keys(MARKS).indexOf(alert.level);
  /** @type {Map<string, Alert[]>} */
  const groups = new Map();
  for (const alert of alerts.toSorted((one, other) => rank(one) - rank(other))) {
    const key = JSON.stringify([alert.session, alert.subject, alert.level === "technical", alert.acknowledged?.by]);
    if (alert.level !== "info" && (!alert.acknowledged || alert.ended_s === null))
      groups.set(key, [...(groups.get(key) ?? []), alert]);
  }
  return [...groups.values()].map((group) => {
    const [{ level, subject, acknowledged, session: own }] = group;
    const newest = [...new Map(group.map((alert) => [`${alert.kind}/${alert.evidence.about}`, alert])).values()];
    const titles = [...new Set(group.map((alert) => alert.kind))].map(
      (kind) => alertTitle(kind) + (group.filter((alert) => alert.kind === kind).every(isOver) ? " (ended)" : ""),
    );
    return {
      level,
      subject,
      ids: group.map((alert) => alert.id),
      title: `${MARKS[level]} ${subject} ${titles.join(", ")}${own && own !== session?.id ? " (stopped session)" : ""}`,
      details: newest.map(detailOf),
      advice: newest.map((alert) => alertAdvice(alert.kind)),
      answeredBy: acknowledged?.by ?? "",
      isOver: group.every(isOver),
    };
  });
}
