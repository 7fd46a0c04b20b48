// Session times as the clock on the wall shows them, and back.

import { clock } from "../parts/dom.js";

const DAY_S = 86400;
const dateOf = (scene, time_s) => new Date(1000 * (scene.start_unix_s + scene.offset_s + time_s));
const refuse = (message) => Object.assign(Error(message), { status: 400 });

/** A recording with no date has only its session time, which is marked with a plus. */
export function timeText(scene, time_s, seconds = false) {
  if (!scene.dated) return `+${clock(time_s)}`;
  return dateOf(scene, time_s)
    .toTimeString()
    .slice(0, seconds ? 8 : 5);
}

/** A time of day is its latest occurrence in the session. `+1:05:30` counts from the session's start. */
export function readTime(scene, text) {
  const [, plus, hours, minutes, seconds = 0] = text.trim().match(/^(\+?)(\d{1,3})[:.]?(\d\d)(?::(\d\d))?$/) ?? [];
  if (hours === undefined || minutes > 59 || seconds > 59 || (!plus && scene.dated && hours > 23)) {
    throw refuse(`“${text}” is not a time. Write it like 03:15, or +1:05:30 from the session's start.`);
  }
  if (plus || !scene.dated) return 3600 * hours + 60 * minutes + Number(seconds);
  const latest_s = (scene.live ? scene.liveNow() : scene.end_s) + 60;
  const date = dateOf(scene, latest_s);
  date.setHours(hours, minutes, seconds, 0);
  const session_s = () => date / 1000 - scene.start_unix_s - scene.offset_s;
  if (session_s() > latest_s) date.setDate(date.getDate() - 1);
  if (session_s() < -DAY_S / 4) throw refuse(`${text} is not yet, or long before the session. Check the time.`);
  return session_s();
}

export function spanText(seconds) {
  const minutes = Math.round(Math.abs(seconds) / 60);
  return minutes >= 60 ? `${Math.floor(minutes / 60)} h ${minutes % 60} min` : `${minutes} min`;
}
