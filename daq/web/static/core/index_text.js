// An index's value in words.

import { timeText } from "./times.js";

/** @param {number} value */
export const indexText = (value) => String(Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(3)));

/** @typedef {Pick<Schemas["Window"], "end_s" | "usable" | "indices">} Valued */

/** A measurement's values, in the shape of windows. @param {Schemas["Course"]} course @param {Valued[]} windows @param {number} until_s */
export function valuesOf({ name, points, needs_heart }, windows, until_s) {
  if (!points) return needs_heart ? windows : windows.map((each) => ({ ...each, usable: true }));
  return points
    .filter(([time_s]) => time_s <= until_s)
    .map(([end_s, value]) => ({ end_s, usable: true, indices: { [name]: value } }));
}

/** Null where it was not measured. @param {Valued} window @param {string} name */
export function valueIn(window, name) {
  /** @type {Record<string, number>} */
  const indices = window.usable ? window.indices : {};
  return indices[name] ?? null;
}

/**
 * What heads its trend: the value as of now, or else what the curve has.
 * @param {import("./times.js").Timed & {now_s: number}} scene @param {Valued[]} windows @param {string} name @param {string} unit
 */
export function trendHeading(scene, windows, name, unit, when = "to") {
  const measured = windows.filter((each) => valueIn(each, name) !== null);
  if (!measured.length) return "not measured";
  const last = measured.findLast((each) => each.end_s <= scene.now_s);
  if (!last) return `no value until ${timeText(scene, measured[0].end_s)}`;
  const value = `${`${indexText(valueIn(last, name))} ${unit}`.trim()} ${when} ${timeText(scene, last.end_s)}`;
  return last === windows.findLast((each) => each.end_s <= scene.now_s) ? value : `no value now; last ${value}`;
}
