// The fields of one kind of log entry: plain ones, the grades of a score sheet, and a dose in all its units.

import { AMOUNTS, doseText } from "../core/dose_text.js";
import { words } from "../core/vocabulary.js";
import { field } from "../parts/dialogs.js";
import { el } from "../parts/dom.js";

/** Before the name of each, as in the daemon's refusals. */
export const VALUE = "values.";

/** @param {string} name @param {Schemas["LogField"]} spec */
const labelOf = (name, spec) => `${spec.label || words(name)}${spec.unit && ` (${spec.unit})`}`;

/** One tap for each item. @param {string} name @param {Schemas["LogField"]} spec @param {unknown} value @param {boolean} isSummed */
function gradeButtons(name, spec, value, isSummed) {
  const choices = spec.grades.map((text, grade) =>
    el(
      "label",
      { className: spec.endpoint_at && grade >= spec.endpoint_at ? "endpoint" : "" },
      el("input", {
        type: "radio",
        name: VALUE + name,
        value: String(grade),
        checked: value === grade,
        required: spec.required,
      }),
      el("span", {}, isSummed ? [el("b", {}, grade), ` ${text}`] : el("b", {}, text)),
    ),
  );
  return el("fieldset", { className: "grades" }, el("legend", {}, labelOf(name, spec)), choices);
}

/** @param {Scene} scene @param {string} name @param {Schemas["LogField"]} spec @param {unknown} value */
function plainField(scene, name, spec, value) {
  const choices = spec.type === "choice" ? spec.choices : name === "profile" && Object.keys(scene.protocol.treatments);
  return field(labelOf(name, spec), VALUE + name, {
    ...(choices ? { options: ["", ...choices] } : { type: spec.type }),
    required: spec.required,
    value: String(value ?? ""),
  });
}

/** @param {HTMLElement} node @param {Schemas["LogKind"]} kind */
function totalText(node, kind) {
  const ticked = [...node.querySelectorAll("input")].filter((each) => each.type === "radio" && each.checked);
  const total = ticked.reduce((sum, each) => sum + Number(each.value), 0);
  return `Total ${total}${kind.endpoint_total ? `. A total of ${kind.endpoint_total} calls for the humane endpoint.` : ""}`;
}

/** One amount is typed, and the others follow. @param {HTMLElement} node @param {Scene} scene @param {string} subject @param {string} changed */
function explainDose(node, scene, subject, changed) {
  /** @param {string} name @returns {HTMLInputElement} */
  const control = (name) => node.querySelector(`[name="${VALUE}${name}"]`);
  const name = control("drug")?.value.trim().toLowerCase();
  const drug = Object.entries(scene.protocol.drugs).find(([each]) => each.toLowerCase() === name)?.[1] ?? {};
  if (AMOUNTS.includes(changed))
    for (const other of AMOUNTS) if (other !== changed && control(other)) control(other).value = "";
  if (changed === "drug" && control("route") && drug.route) control("route").value = drug.route;
  const typed = AMOUNTS.find((each) => control(each)?.value);
  const weight_kg = scene.subjects.find((each) => each.id === subject)?.details.weight_kg;
  const total = scene.drugs.find((each) => each.subject === subject && each.drug === name)?.total_mg_per_kg;
  return doseText({ subject, weight_kg, total, drug, typed, amount: typed && Number(control(typed).value) });
}

/**
 * Fills `node`, and gives a function that brings its summary line up to date.
 * @param {HTMLElement} node @param {Scene} scene @param {string} name @param {Entry["values"] | undefined} values @param {() => string} subjectNow
 */
export function showFields(node, scene, name, values, subjectNow) {
  const kind = scene.protocol.log[name] ?? { label: name, fields: {} };
  const [output, drugs] = [el("output", { className: "wide" }), Object.keys(scene.protocol.drugs)];
  /** @type {Entry["values"]} */
  const start = { ...(kind.role === "drug" && { drug: drugs[0] }), ...values };
  const isSummed = kind.role !== "measurement";
  const controls = Object.entries(kind.fields).map(([each, spec]) =>
    spec.grades.length ? gradeButtons(each, spec, start[each], isSummed) : plainField(scene, each, spec, start[each]),
  );
  node.replaceChildren(
    ...controls,
    el(
      "datalist",
      { id: "formulary" },
      drugs.map((each) => new Option(each)),
    ),
    output,
  );
  node.querySelector(`[name="${VALUE}drug"]`)?.setAttribute("list", "formulary");
  const explain = (changed = "") => {
    if (kind.role === "drug") output.textContent = explainDose(node, scene, subjectNow(), changed);
    else if (isSummed && node.querySelector(".grades")) output.textContent = totalText(node, kind);
  };
  node.oninput = ({ target }) => explain(/** @type {HTMLInputElement} */ (target).name.slice(VALUE.length));
  explain(values ? "" : "drug");
  return explain;
}
