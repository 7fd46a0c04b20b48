// The ticks of a time axis, at round times of the session's clock.

import { dateText, timeOfDay } from "./times.js";

const STEPS_S = [120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 172800, 604800];
const DAY_S = 86400;

/**
 * An axis that passes midnight names each day at its first tick. The zone is named where it changes.
 * @param {import("./times.js").Timed} timed @param {number} end_s @param {number} most
 */
export function timeTicks(timed, end_s, most) {
  const { dated, start_unix_s, offsets } = timed.clock;
  /** @param {number} time_s */
  const zoneAt = (time_s) => offsets.findLast((each) => each.from_s <= time_s) ?? offsets[0];
  const step_s = STEPS_S.find((each) => end_s / each < most) ?? STEPS_S.at(-1);
  const round_s = Math.min(step_s, DAY_S);
  const start_s = dated ? start_unix_s + (timed.offset_s ?? 0) + zoneAt(0).offset_s : 0;
  const first_s = (round_s - (start_s % round_s)) % round_s;
  const count = Math.floor((end_s - first_s) / step_s) + 1;
  const isLong = dated && dateText(timed, 0) !== dateText(timed, end_s);
  return Array.from({ length: count }, (_, place) => {
    const time_s = first_s + place * step_s;
    const isNewDay = isLong && (!place || dateText(timed, time_s) !== dateText(timed, time_s - step_s));
    const isNewZone = dated && place > 0 && zoneAt(time_s) !== zoneAt(time_s - step_s);
    const parts = [isNewDay && dateText(timed, time_s), timeOfDay(timed, time_s), isNewZone && zoneAt(time_s).name];
    return { time_s, text: parts.filter(Boolean).join(" ") };
  });
}
