import assert from "node:assert/strict";
import { test } from "node:test";
import { alertBoxes } from "../../daq/web/static/core/alert_boxes.js";

const alert = (kind, more = {}) => ({
  ...{ id: kind, kind, subject: "pig1", level: "alarm", detail: `${kind}.`, evidence: {}, session: "s" },
  ...{ raised_s: 10, ended_s: null, end_note: "", acknowledged: null, ...more },
});
const boxes = (...alerts) => alertBoxes({ alerts, session: { id: "s" } });

test("each answer is credited to the person who gave it", () => {
  const found = boxes(
    alert("pause", { acknowledged: { by: "Tech A" } }),
    alert("no_beats", { acknowledged: { by: "Tech B" } }),
  );
  assert.deepEqual(
    found.map((box) => [box.ids, box.answeredBy]),
    [
      [["pause"], "Tech A"],
      [["no_beats"], "Tech B"],
    ],
  );
});

test("what waits for an answer comes first, with all its words, and what is settled is gone", () => {
  const answered = { acknowledged: { by: "Tech A" } };
  const [first, ...rest] = boxes(
    alert("held", answered),
    alert("over", { ...answered, ended_s: 20 }),
    alert("rise", { level: "warning" }),
    alert("low", { ended_s: 20 }),
    alert("marker", { level: "info" }),
  );
  assert.deepEqual([first.title, first.details], ["▲ pig1 low (ended), rise", ["Ended. It said: low.", "rise."]]);
  assert.deepEqual(
    rest.map((box) => box.ids),
    [["held"]],
  );
});
