import assert from "node:assert/strict";
import { test } from "node:test";
import { doseText } from "../../daq/web/static/core/dose_text.js";

test("a dose is shown in each unit that can be known", () => {
  const dose = { subject: "pig1", drug: { concentration_mg_per_ml: 7.5 }, typed: "dose_mg", amount: 10 };
  assert.equal(
    doseText({ ...dose, weight_kg: 27 }),
    "10 mg = 0.37 mg/kg = 1.33 mL · pig1 weighs 27 kg · formulary: 7.5 mg/mL",
  );
  assert.equal(doseText({ ...dose, drug: {}, typed: "dose_mg_per_kg" }), "10 mg/kg · pig1 has no weight yet");
});
