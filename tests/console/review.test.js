import assert from "node:assert/strict";
import { test } from "node:test";
import { Refusal } from "../../daq/web/static/core/api.js";
import { trendHeading } from "../../daq/web/static/core/index_text.js";
import { timeTicks } from "../../daq/web/static/core/time_ticks.js";
import { intervalPoints } from "../../daq/web/static/sessions/interval_points.js";
import { Latest } from "../../daq/web/static/sessions/latest.js";
import { sessionRows } from "../../daq/web/static/sessions/session_rows.js";

const offsets = [{ from_s: 0, offset_s: 3600, name: "CET" }];
const clock = { dated: true, start_unix_s: Date.UTC(2026, 0, 2, 8, 7) / 1000, offsets };
const ticks = (clock, hours, most) => timeTicks({ clock }, 3600 * hours, most).map((each) => each.text);

test("ticks are round times, and a long axis names each day once", () => {
  assert.deepEqual(ticks(clock, 1, 3), ["09:30", "10:00"]);
  assert.deepEqual(ticks(clock, 30, 6), ["2 Jan 12:00", "18:00", "3 Jan 00:00", "06:00", "12:00"]);
  assert.deepEqual(ticks({ ...clock, dated: false }, 1, 3), ["+0:00:00", "+0:30:00", "+1:00:00"]);
});

test("an hour that comes twice is told apart", () => {
  const autumn = [
    { from_s: 0, offset_s: 7200, name: "CEST" },
    { ...offsets[0], from_s: 3600 },
  ];
  const night = { dated: true, start_unix_s: Date.UTC(2026, 9, 25) / 1000, offsets: autumn };
  assert.deepEqual(ticks(night, 2, 3), ["02:00", "02:00 CET", "03:00"]);
});

test("only a trend with no curve is called not measured", () => {
  const windows = [
    { end_s: 300, usable: true, indices: { rmssd_ms: 12.34 } },
    { end_s: 360, usable: false, indices: {} },
  ];
  const heading = (now_s, name = "rmssd_ms") => trendHeading({ clock, axis_s: 400, now_s }, windows, name, "ms");
  assert.equal(heading(8), "no value until 09:12");
  assert.equal(heading(310), "12.3 ms to 09:12");
  assert.equal(heading(400), "no value now; last 12.3 ms to 09:12");
  assert.equal(heading(310, "pdm_para"), "not measured");
});

test("the tachogram's line is broken after the last beat before a hole", () => {
  const beats = { time_s: [1, 2, 60, 61], rr_ms: [9, 8, 7, 6], label: ["normal", "normal", "normal", "ectopic"] };
  const { normal, corrected } = intervalPoints({ ...beats, breaks_s: [2] });
  assert.deepEqual(
    normal.map(([, rr_ms]) => rr_ms),
    [9, 8, null, 7],
  );
  assert.deepEqual(corrected, [[61, 6]]);
});

test("a late answer about another subject is dropped, and a failure is kept in words", async () => {
  const latest = new Latest(() => {});
  const slow = latest.want("pig1", 1, () => new Promise((resolve) => setTimeout(resolve, 5, "one")));
  await Promise.all([slow, latest.want("pig2", 1, async () => "two")]);
  await latest.want("pig2", 2, () => Promise.reject(new Refusal(500, "No room.")));
  assert.deepEqual([latest.value, latest.problem], ["two", "No room."]);
});

test("a search needs every word", () => {
  const session = { clock, duration_s: 60, study: "", protocol: "scuba", state: "imported" };
  const sessions = ["a", "b"].map((id) => ({ ...session, id, subjects: [`Diver-${id}`], files: [`${id}.edf`] }));
  const found = (search) => sessionRows(sessions, search).map((each) => each.id);
  assert.deepEqual([found(""), found("2026 diver-a"), found("a.edf b.edf")], [["b", "a"], ["a"], []]);
});
