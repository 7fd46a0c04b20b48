import assert from "node:assert/strict";
import { test } from "node:test";
import { momentText, readTime, timeText } from "../../daq/web/static/core/times.js";

const HOUR = 3600;
// From 09:00 in Berlin on 24 October 2026. Summer time ends 18 hours later.
const berlin = (hours, more = {}) => ({
  axis_s: hours * HOUR,
  clock: {
    dated: true,
    start_unix_s: Date.UTC(2026, 9, 24, 7) / 1000,
    zone: "Europe/Berlin",
    offsets: [
      { from_s: -86400, offset_s: 7200, name: "CEST" },
      { from_s: 18 * HOUR, offset_s: 3600, name: "CET" },
    ],
  },
  ...more,
});

test("a time of day stands alone only where it can mean one moment", () => {
  assert.equal(timeText(berlin(8), 1.5 * HOUR), "10:30");
  assert.equal(timeText(berlin(30), 1.5 * HOUR), "24 Oct 10:30");
  assert.equal(timeText(berlin(19), 17.5 * HOUR), "02:30 CEST");
  assert.equal(timeText(berlin(19), 18.5 * HOUR), "02:30 CET");
  assert.equal(timeText(berlin(8), 50 * HOUR), "26 Oct 10:00");
});

test("every time that is shown is read back as the same moment", () => {
  for (const session of [
    berlin(8),
    berlin(19),
    berlin(30),
    berlin(30, { live: true }),
    berlin(100, { live: true, offset_s: 7 }),
  ])
    for (let time_s = -5 * HOUR; time_s <= session.axis_s; time_s += 601)
      assert.equal(readTime(session, timeText(session, time_s, true)), time_s, timeText(session, time_s, true));
});

test("a time of day that comes twice is the nearest, the latest while live, and otherwise refused", () => {
  assert.equal(readTime(berlin(30), "10:00", HOUR + 20), HOUR);
  assert.equal(readTime(berlin(30, { live: true }), "10:00"), 26 * HOUR);
  assert.throws(() => readTime(berlin(30), "10:00"), /more than once.*24 Oct 10:00/);
});

test("a time outside the recording says so", () => {
  assert.equal(momentText(berlin(8), readTime(berlin(8), "08:12")), "24 Oct 08:12 CEST, 48 min BEFORE the recording");
  assert.match(momentText(berlin(8), readTime(berlin(8), "2026-10-26 09:00")), /AFTER the recording/);
});

test("a recording with no date counts from its start, and nonsense is refused", () => {
  const undated = { axis_s: HOUR, clock: { ...berlin(1).clock, dated: false } };
  assert.deepEqual(
    [timeText(undated, 3930), readTime(undated, "+1:05:30"), readTime(undated, "−0:01:00")],
    ["+1:05:30", 3930, -60],
  );
  for (const text of ["25:00", "9:61", "31 Feb 09:00", "soon"])
    assert.throws(() => readTime(berlin(8), text), /is not a time/);
});
