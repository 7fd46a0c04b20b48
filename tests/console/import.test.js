import assert from "node:assert/strict";
import { test } from "node:test";
import { Choices, choicesOf } from "../../daq/web/static/import/choices.js";
import { Uploads } from "../../daq/web/static/import/uploads.js";

const FILES = [
  { name: "heart.csv", columns: [{ name: "B" }] },
  { name: "dive.csv", columns: [{ name: "P" }] },
];

test("a column that becomes the time keeps no choice of a channel", () => {
  const choices = new Choices();
  choices.set("a.csv", "n:unit", "ms");
  choices.set("a.csv", "n:kind", "time");
  assert.deepEqual(choices.flags(["a.csv"]), [["time-column", "n"]]);
  assert.equal(choices.get("a.csv", "n:kind"), "time");
  choices.set("a.csv", "n:kind", "ecg");
  assert.deepEqual(choices.flags(["a.csv"]), [["channel", "n:kind=ecg"]]);
});

test("a cure for a column goes to its file, beside what was typed there", () => {
  const choices = new Choices();
  choices.set("dive.csv", "P:scale", "100");
  choices.take(
    [
      ["channel", "P:kind=pressure,unit=kPa abs"],
      ["rate", "HZ"],
    ],
    FILES,
  );
  assert.deepEqual(choices.byFile, { "dive.csv": { "P:scale": "100", "P:kind": "pressure", "P:unit": "kPa abs" } });
});

test("a cure for every file is listed, so that it can be undone", () => {
  const choices = new Choices();
  choices.take(
    [
      ["time-unit", "min"],
      ["pressure", "gauge"],
    ],
    FILES,
  );
  assert.deepEqual(choices.shared(), [["time-unit", "min"]]);
});

test("each flag leads back to the choice that made it", () => {
  for (const [file, option] of [
    ["dive.csv", "P:scale"],
    ["dive.csv", "offset"],
    ["heart.csv", "rate"],
    ["", "timezone"],
  ]) {
    const choices = new Choices();
    choices.set(file, option, "1,5");
    assert.deepEqual(choicesOf(choices.flags(["heart.csv", "dive.csv"])[0], FILES), [{ file, option, value: "1,5" }]);
  }
});

test("a failed upload holds up the import until it is left out", async () => {
  const uploads = new Uploads(
    async ({ name }) => assert.equal(name, "a.csv", "No room."),
    () => {},
  );
  for (const name of ["a.csv", "b.csv"]) uploads.add({ name, size: 1 });
  assert.equal(uploads.missing().length, 2);
  await uploads.queue;
  assert.deepEqual(
    uploads.missing().map(({ name, failed }) => [name, failed]),
    [["b.csv", true]],
  );
  uploads.remove(["b.csv"]);
  assert.deepEqual([uploads.done(), uploads.missing()], [["a.csv"], []]);
});
