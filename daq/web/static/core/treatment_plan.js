// A treatment's plan and timers, which take the place of the study's.

import { spanText, timeText } from "./times.js";

/** The recompression that the chamber is in, or about to begin, with the times of its `periods`. @param {Scene} scene */
export function treatmentOf({ treatment, protocol }) {
  return (
    treatment && {
      ...treatment,
      periods: timed(protocol.treatments[treatment.profile]?.periods ?? [], treatment.start_s),
    }
  );
}

/** @param {Schemas["TreatmentPeriod"][]} periods @param {number} start_s */
export function timed(periods, start_s) {
  let end_s = start_s;
  return periods.map((period) => {
    end_s += period.length_s;
    return { ...period, end_s };
  });
}

/** @param {Scene} scene @param {ReturnType<typeof treatmentOf>} treatment */
export const periodNow = (scene, treatment) =>
  treatment?.periods.findIndex((period) => period.end_s > scene.now_s) ?? -1;

/** @param {{start_s: number, periods: ReturnType<typeof timed>}} treatment */
export const treatmentCorners = ({ start_s, periods }) =>
  periods.length ? [[start_s, 0], ...periods.map((period) => [period.end_s, period.gauge_kpa])] : [];

/** As `[label, text]`. @param {Scene} scene @param {ReturnType<typeof treatmentOf>} treatment */
export function treatmentGauges(scene, treatment) {
  const { profile, periods } = treatment;
  if (!periods.length) return [["Treatment", "no profile was started"]];
  /** @param {number} time_s */
  const when = (time_s) =>
    `${timeText(scene, time_s)} (${time_s < scene.now_s ? `${spanText(time_s - scene.now_s)} ago` : `in ${spanText(time_s - scene.now_s)}`})`;
  /** @param {number} at */
  const describe = (at) => {
    const change_kpa = periods[at].gauge_kpa - (periods[at - 1]?.gauge_kpa ?? 0);
    const level = `${Number(scene.inUnit(scene.surface_kpa + periods[at].gauge_kpa).toPrecision(3))} ${scene.unit.name}`;
    return `${periods[at].gas}, ${change_kpa > 0 ? "down to" : change_kpa < 0 ? "up to" : "at"} ${level}`;
  };
  const at = periodNow(scene, treatment);
  if (at < 0) return [[`Treatment ${profile}: planned end`, when(periods.at(-1).end_s)]];
  return [
    [`Treatment ${profile}, period ${at + 1} of ${periods.length}`, describe(at)],
    [`Next: ${periods[at + 1] ? describe(at + 1) : "end of the treatment"}`, when(periods[at].end_s)],
  ];
}
