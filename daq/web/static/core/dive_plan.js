// The dive against its plan: the planned profile, the rate of ascent, and what comes next.

import { spanText, timeText } from "./times.js";
import { treatmentCorners, treatmentOf } from "./treatment_plan.js";

const RATE_S = 30;
const USUAL_KPA_PER_MIN = 100; // to draw a plan that gives no rate

/** The plan's corners, as `[time_s, gauge_kpa]`, from when the last dive really left the surface. @param {Scene} scene */
export function plannedProfile(scene) {
  const treatment = treatmentOf(scene);
  if (treatment) return treatmentCorners(treatment);
  const { profile } = scene.protocol;
  const dive = scene.stages.at(-1)?.dive;
  const left_s = scene.stages.find((stage) => stage.dive === dive && stage.kind !== "baseline")?.start_s;
  const wasTreatment =
    dive > 1 &&
    scene.entries.some((each) => each.in_force && each.kind === "recompression" && each.time_s <= scene.now_s);
  return wasTreatment ? [] : profileCorners(profile, left_s ?? Math.max(profile.baseline_s, scene.now_s));
}

/** @param {Schemas["Profile"]} profile @param {number} left_s */
export function profileCorners({ holds, watch_s, compression_kpa_per_min, decompression_kpa_per_min }, left_s) {
  if (!holds.length) return [];
  let time_s = left_s;
  const corners = [[time_s, 0]];
  for (const { gauge_kpa, hold_s } of [...holds, { gauge_kpa: 0, hold_s: watch_s }]) {
    const change_kpa = gauge_kpa - corners.at(-1)[1];
    time_s +=
      (60 * Math.abs(change_kpa)) /
      ((change_kpa > 0 ? compression_kpa_per_min : decompression_kpa_per_min) ?? USUAL_KPA_PER_MIN);
    corners.push([time_s, gauge_kpa], [time_s + hold_s, gauge_kpa]);
    time_s += hold_s;
  }
  return corners;
}

/** In kPa a minute; positive on the way down. @param {Scene} scene */
export function rateOf(scene) {
  const { time_s, pressure_kpa } = scene.profile;
  const last = time_s.findLastIndex((each) => each <= scene.now_s);
  const first = time_s.findLastIndex((each) => each <= time_s[last] - RATE_S);
  if (first < 0 || pressure_kpa[first] === null || pressure_kpa[last] === null) return null;
  return (60 * (pressure_kpa[last] - pressure_kpa[first])) / (time_s[last] - time_s[first]);
}

/** `[label, text]`, or nothing where the protocol does not say. @param {Scene} scene @param {Schemas["StageView"]} stage */
export function nextStep(scene, stage) {
  const { holds, baseline_s, watch_s } = scene.protocol.profile;
  const at = holds.findIndex((hold) => hold.name === stage?.name);
  const deeper = holds[at + 1]?.gauge_kpa > holds[at]?.gauge_kpa;
  /** @type {[string, number] | []} */
  const [label, length_s] =
    stage?.kind === "post"
      ? ["End of the watch", watch_s]
      : stage?.kind === "baseline" && holds.length
        ? ["Next: descent", baseline_s]
        : at >= 0
          ? [`Next: ${deeper ? "descent" : "ascent"}`, holds[at].hold_s]
          : [];
  if (!label) return null;
  const left_s = stage.start_s + length_s - scene.now_s;
  return [
    label,
    `${timeText(scene, stage.start_s + length_s)} (${left_s < 0 ? `${spanText(left_s)} ago` : `in ${spanText(left_s)}`})`,
  ];
}
