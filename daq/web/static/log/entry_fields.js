// The fields of one kind of log entry: plain ones, the grades of a score sheet, and a dose in all its units.

import { field } from "../parts/dialogs.js";
import { el, words } from "../parts/dom.js";
import { spanText } from "../core/times.js";

const AMOUNTS = ["dose_mg", "dose_mg_per_kg", "dose_ml"];
const labelOf = (name, spec) => `${spec.label || words(name)}${spec.unit && ` (${spec.unit})`}`;
const rounded = (value) => Number(value.toPrecision(3));

/** One tap for each item. */
function gradeButtons(name, spec, value) {
  const choice = (text, grade) =>
    el(
      "label",
      { className: spec.endpoint_at && grade >= spec.endpoint_at ? "endpoint" : "" },
      el("input", {
        type: "radio",
        name: `value.${name}`,
        value: grade,
        checked: value === grade,
        required: spec.required,
      }),
      el("span", {}, el("b", {}, String(grade)), ` ${text}`),
    );
  return el("fieldset", { className: "grades" }, el("legend", {}, labelOf(name, spec)), spec.grades.map(choice));
}

function plainField(scene, name, spec, value) {
  const profiles = name === "profile" && Object.keys(scene.protocol.treatments);
  const choices = spec.type === "choice" ? spec.choices : profiles;
  return field(labelOf(name, spec), `value.${name}`, {
    ...(choices ? { options: ["", ...choices] } : { type: spec.type }),
    required: spec.required,
    value: value ?? "",
  });
}

function showTotal(node, kind, output) {
  const total = [...node.querySelectorAll("input[type=radio]:checked")].reduce(
    (sum, each) => sum + Number(each.value),
    0,
  );
  output.textContent = `Total ${total}${kind.endpoint_total ? `. A total of ${kind.endpoint_total} calls for the humane endpoint.` : ""}`;
}

function formularyText(drug) {
  return [
    drug.concentration_mg_per_ml && `${drug.concentration_mg_per_ml} mg/mL`,
    drug.usual_mg_per_kg
      ? `usually ${drug.usual_mg_per_kg.join(" to ")} mg/kg`
      : drug.dose_mg_per_kg && `usually ${drug.dose_mg_per_kg} mg/kg`,
    drug.min_interval_s && `${spanText(drug.min_interval_s)} apart`,
    drug.max_total_mg_per_kg && `${drug.max_total_mg_per_kg} mg/kg in all`,
  ]
    .filter(Boolean)
    .join(", ");
}

/** The mg that this shows are what is logged as given. */
function showDose(node, scene, subject, output, changed) {
  const control = (name) => node.querySelector(`[name="value.${name}"]`);
  const name = control("drug")?.value.trim().toLowerCase();
  const drug = Object.entries(scene.protocol.drugs).find(([each]) => each.toLowerCase() === name)?.[1] ?? {};
  if (AMOUNTS.includes(changed))
    for (const other of AMOUNTS) if (other !== changed && control(other)) control(other).value = "";
  if (changed === "drug" && control("route") && drug.route) control("route").value = drug.route;
  const weight_kg = scene.subjects.find((each) => each.id === subject)?.details.weight_kg;
  const inMg = { dose_mg: 1, dose_mg_per_kg: weight_kg, dose_ml: drug.concentration_mg_per_ml };
  const typed = AMOUNTS.find((each) => control(each)?.value);
  const mg = typed && Number(control(typed).value) * (inMg[typed] ?? NaN);
  const amount = (each, unit) => {
    const value = each === typed ? Number(control(each).value) : mg / (inMg[each] ?? NaN);
    return Number.isFinite(value) && `${rounded(value)} ${unit}`;
  };
  const total = scene.drugs.find((each) => each.subject === subject && each.drug === name)?.total_mg_per_kg;
  output.textContent = [
    typed &&
      [amount("dose_mg", "mg"), amount("dose_mg_per_kg", "mg/kg"), amount("dose_ml", "mL")].filter(Boolean).join(" = "),
    subject && (weight_kg ? `${subject} weighs ${weight_kg} kg` : `${subject} has no weight yet`),
    total && `so far ${total} mg/kg`,
    formularyText(drug) && `formulary: ${formularyText(drug)}`,
  ]
    .filter(Boolean)
    .join(" · ");
}

/** Fills `node`, and gives a function that brings its summary line up to date. */
export function showFields(node, scene, name, values, subjectNow) {
  const kind = scene.protocol.log[name] ?? { fields: {} };
  const output = el("output", { className: "wide" });
  const isDose = kind.role === "drug";
  const start = { ...(isDose && { drug: Object.keys(scene.protocol.drugs)[0] }), ...values };
  const controls = Object.entries(kind.fields).map(([each, spec]) =>
    spec.grades.length ? gradeButtons(each, spec, start[each]) : plainField(scene, each, spec, start[each]),
  );
  const known = el(
    "datalist",
    { id: "formulary" },
    Object.keys(scene.protocol.drugs).map((each) => new Option(each)),
  );
  node.replaceChildren(...controls, known, output);
  node.querySelector('[name="value.drug"]')?.setAttribute("list", "formulary");
  const refresh = (changed) => {
    if (isDose) showDose(node, scene, subjectNow(), output, changed);
    else if (node.querySelector(".grades")) showTotal(node, kind, output);
  };
  node.oninput = ({ target }) => refresh(target.name.slice("value.".length));
  refresh(values ? null : "drug");
  return refresh;
}
