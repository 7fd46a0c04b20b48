import assert from "node:assert/strict";
import { test } from "node:test";
import { draftOf, fitToRole, nearestName, protocolOf } from "../../daq/web/static/setup/protocol_draft.js";

const protocol = () => ({
  name: "ours",
  alarms: ["vagal_elevation"],
  profile: { holds: [], rate_tolerance: 0.1 },
  segments: [{ name: "post", stage: "post", skip: [2] }],
  vitals: { spo2: [85, 100] },
  environment: {},
  observe_every_s: { compression: 60 },
  measure_every_s: { note: 900 },
  drugs: { diazepam: { dose_mg_per_kg: 0.2, usual_mg_per_kg: null } },
  treatments: { A: { periods: [{ gauge_kpa: 0, length_s: 60 }] } },
  log: {
    score: {
      label: "Score",
      fields: { remark: { type: "text", grades: [] }, skin: { grades: ["normal", "marbled"] } },
    },
    note: { label: "Note", fields: {} },
  },
});
const saved = (change) => {
  const draft = draftOf(protocol(), ["spo2"]);
  change(draft);
  return protocolOf(JSON.parse(JSON.stringify(draft)));
};

test("an untouched draft gives back its protocol, in its order", () => {
  assert.equal(JSON.stringify(saved(() => {})), JSON.stringify(protocol()));
});

test("a protocol with no score sheet gains none", () => {
  const plain = { ...protocol(), log: { note: { label: "Note", fields: {} } } };
  assert.deepEqual(protocolOf(draftOf(plain)), plain);
});

test("a sheet keeps its other fields when its last item goes", () => {
  assert.deepEqual(Object.keys(saved((draft) => draft.log[0].fields.pop()).log.score.fields), ["remark"]);
});

test("a new button is named by its label, and an old one keeps its name", () => {
  const { log } = saved((draft) => {
    draft.log[1].label = "Remark";
    draft.log.push({ label: "Ear check!", fields: [] });
  });
  assert.deepEqual(Object.keys(log), ["score", "note", "ear_check"]);
});

test("a dose gets a drug and amounts, and loses only those when it is a dose no more", () => {
  const kind = { role: "drug", fields: [{ label: "Route" }] };
  fitToRole(kind);
  assert.deepEqual(
    kind.fields.map((each) => each.name ?? each.label),
    ["Route", "drug", "dose_mg_per_kg", "dose_mg", "dose_ml"],
  );
  fitToRole(Object.assign(kind, { role: "note" }));
  assert.deepEqual(kind.fields, [{ label: "Route" }]);
});

test("an emptied limit or round is left out, and half a limit is sent to be refused", () => {
  const { vitals, environment, observe_every_s } = saved((draft) => {
    draft.vitals.spo2 = [null, null];
    draft.environment.co2[0] = 0;
    draft.observe_every_s.compression = null;
  });
  assert.deepEqual([vitals, environment, observe_every_s], [{}, { co2: [0, null] }, {}]);
});

for (const [field, problem, change] of [
  ["log.note", /Two of the buttons/, (draft) => draft.log.push({ label: "Note", fields: [] })],
  ["drugs.", /Give each drug a name/, (draft) => draft.drugs.push({ usual_mg_per_kg: [null, null] })],
  ["treatments.A", /Add a period/, (draft) => draft.treatments[0].periods.pop()],
  ["log.score.fields.skin.grades", /two grades/, (draft) => draft.log[0].fields[1].grades.pop()],
])
  test(`a fault at ${field} is refused there`, () => assert.throws(() => saved(change), { field, problem }));

test("a fault finds the nearest control", () => {
  const names = ["name", "drugs..name", "vitals.spo2.0", "vitals.spo2.1", "segments.0.skip"];
  assert.deepEqual(
    ["vitals.spo2.1", "vitals.spo2", "drugs.", "segments.0.skip.1", "log.a.name", ""].map((path) =>
      nearestName(path, names),
    ),
    ["vitals.spo2.1", "vitals.spo2.0", "drugs..name", "segments.0.skip", "", ""],
  );
});
