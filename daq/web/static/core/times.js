// A session's seconds as its own clock shows them, and back. The browser's zone plays no part.

import { Refusal } from "./api.js";

const [HOUR_S, DAY_S] = [3600, 86400];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const AHEAD_S = 60;
/** A time of day further than this from the session needs its date. */
const NEAR_S = 2 * HOUR_S;
const TYPED =
  /^(?:(\d{4})-(\d\d)-(\d\d)[ T]|(\d\d?) ([a-z]{3})[a-z]* (?:(\d{4}) )?)?(\d\d?)[:.]?([0-5]\d)(?::([0-5]\d))?(?: (\S+))?$/i;

/** @typedef {{clock: Schemas["ClockView"], offset_s?: number, axis_s: number, live?: boolean}} Timed */

/** @param {number} number */
const two = (number) => String(Math.floor(number)).padStart(2, "0");

/** As a stopwatch shows it. @param {number} seconds */
export function stopwatch(seconds) {
  const whole = Math.floor(Math.abs(seconds));
  return `${seconds <= -1 ? "−" : ""}${Math.floor(whole / HOUR_S)}:${two((whole / 60) % 60)}:${two(whole % 60)}`;
}

/** @param {number} seconds */
export function spanText(seconds) {
  const minutes = Math.round(Math.abs(seconds) / 60);
  return minutes >= 60 ? `${Math.floor(minutes / 60)} h ${minutes % 60} min` : `${minutes} min`;
}

/** @param {Timed} timed @param {number} time_s */
const offsetAt = ({ clock }, time_s) => clock.offsets.findLast((each) => each.from_s <= time_s) ?? clock.offsets[0];

/** A date whose UTC fields are the session's clock. @param {Timed} timed @param {number} time_s */
const wall = (timed, time_s) =>
  new Date(1000 * (timed.clock.start_unix_s + (timed.offset_s ?? 0) + time_s + offsetAt(timed, time_s).offset_s) + 1);

/** Each moment at which the clock showed that. There are two in the hour in which summer time ends. @param {Timed} timed @param {number} wall_s */
function readings(timed, wall_s) {
  const offsets_s = [...new Set(timed.clock.offsets.map((each) => each.offset_s))];
  return offsets_s.flatMap((offset_s) => {
    const time_s = wall_s - offset_s - timed.clock.start_unix_s - (timed.offset_s ?? 0);
    return offsetAt(timed, time_s + 0.001).offset_s === offset_s ? [time_s] : [];
  });
}

/** @param {Timed} timed @param {number} time_s */
export function timeOfDay(timed, time_s, seconds = false) {
  if (!timed.clock.dated) return time_s < 0 ? stopwatch(time_s) : `+${stopwatch(time_s)}`;
  return wall(timed, time_s)
    .toISOString()
    .slice(11, seconds ? 19 : 16);
}

/** @param {Timed} timed @param {number} time_s */
export function dateText(timed, time_s, year = false) {
  const date = wall(timed, time_s);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}${year ? ` ${date.getUTCFullYear()}` : ""}`;
}

/** With the date or the zone wherever the time of day alone could mean two moments. @param {Timed} timed @param {number} time_s */
export function timeText(timed, time_s, seconds = false) {
  if (!timed.clock.dated) return time_s > timed.axis_s + 30 * DAY_S ? "later" : timeOfDay(timed, time_s);
  const reach_s = DAY_S - 2 * NEAR_S;
  const isClear = timed.live
    ? Math.abs(timed.axis_s - time_s) < reach_s && time_s > -NEAR_S
    : timed.axis_s < reach_s && time_s > -NEAR_S && time_s < timed.axis_s + NEAR_S;
  const isTwice = readings(timed, wall(timed, time_s).getTime() / 1000).length > 1;
  const date = isClear ? "" : `${dateText(timed, time_s, Math.abs(time_s) > 150 * DAY_S)} `;
  return `${date}${timeOfDay(timed, time_s, seconds)}${isTwice ? ` ${offsetAt(timed, time_s).name}` : ""}`;
}

/** The whole moment, and where it lies in the recording. @param {Timed} timed @param {number} time_s */
export function momentText(timed, time_s) {
  const place =
    time_s < -AHEAD_S
      ? `${spanText(time_s)} BEFORE the recording`
      : time_s > timed.axis_s + AHEAD_S
        ? `${spanText(time_s - timed.axis_s)} ${timed.live ? "from now" : "AFTER the recording"}`
        : `${spanText(time_s)} into the recording`;
  if (!timed.clock.dated) return place;
  return `${`${dateText(timed, time_s)} ${timeOfDay(timed, time_s)} ${offsetAt(timed, time_s).name}`.trim()}, ${place}`;
}

/**
 * `03:15`, `2 Jan 03:15`, or `+1:05:30` from the session's start, in seconds of the session.
 * @param {Timed} timed
 * @param {string} text
 * @param {number} [near_s] Of a time of day that comes more than once, the one nearest to this is meant.
 */
export function readTime(timed, text, near_s = timed.live ? timed.axis_s : undefined) {
  const typed = text.trim().replace(/\s+/g, " ");
  const counted = typed.match(
    timed.clock.dated ? /^(\+)(\d+):([0-5]\d)(?::([0-5]\d))?$/ : /^([+−-]?)(\d+):([0-5]\d)(?::([0-5]\d))?$/,
  );
  if (counted) {
    const [hours, minutes, seconds] = counted.slice(2).map((part) => Number(part ?? 0));
    return (["−", "-"].includes(counted[1]) ? -1 : 1) * (HOUR_S * hours + 60 * minutes + seconds);
  }
  const found = timed.clock.dated ? moments(timed, typed) : [];
  if (!found.length)
    throw new Refusal(
      400,
      `“${typed}” is not a time. Write it like ${timed.clock.dated ? "03:15, 2 Jan 03:15, or " : ""}+1:05:30 from the session's start.`,
    );
  /** @param {number} time_s */
  const outside_s = (time_s) => Math.max(-time_s - 1, time_s - timed.axis_s - AHEAD_S, 0);
  const inside = found.filter((each) => !outside_s(each));
  if (inside.length > 1 && near_s === undefined)
    throw new Refusal(
      400,
      `${typed} comes more than once in this session. Write it like ${timeText(timed, inside[0])}.`,
    );
  /** @param {number} time_s */
  const distance_s = (time_s) => (inside.length ? Math.abs(time_s - (near_s ?? 0)) : outside_s(time_s));
  return (inside.length ? inside : found).sort((one, other) => distance_s(one) - distance_s(other))[0];
}

/** All that the text could mean, near the session. @param {Timed} timed @param {string} typed */
function moments(timed, typed) {
  const [, isoYear, isoMonth, isoDay, day, month, year, hours, minutes, seconds, zone] = typed.match(TYPED) ?? [];
  if (hours === undefined || Number(hours) > 23) return [];
  const first = wall(timed, 0);
  const firstDay = Math.floor(first.getTime() / 1000 / DAY_S);
  let days = Array.from({ length: Math.ceil(timed.axis_s / DAY_S) + 3 }, (_, at) => firstDay + at - 1);
  if (isoDay || day) {
    const inMonth = isoDay
      ? Number(isoMonth) - 1
      : MONTHS.findIndex((each) => each.toLowerCase() === month.toLowerCase());
    const years = isoYear || year ? [Number(isoYear ?? year)] : [-1, 0, 1].map((step) => first.getUTCFullYear() + step);
    const dates = years.map((each) => new Date(Date.UTC(each, inMonth, Number(isoDay ?? day))));
    days = dates.filter((date) => date.getUTCMonth() === inMonth).map((date) => date.getTime() / 1000 / DAY_S);
  }
  const since_midnight_s = HOUR_S * Number(hours) + 60 * Number(minutes) + Number(seconds ?? 0);
  return days
    .flatMap((each) => readings(timed, each * DAY_S + since_midnight_s))
    .filter((time_s) => !zone || offsetAt(timed, time_s).name.toLowerCase() === zone.toLowerCase());
}
