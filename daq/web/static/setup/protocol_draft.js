// A protocol as the editor's lists, and back. Whatever the editor does not show is carried through as it was.

import { Refusal } from "../core/api.js";

/** @typedef {{name?: string, label?: string}} Named A new row has no name, and is saved under one made of its label. */
/** @typedef {Schemas["LogField"] & Named & {isItem?: boolean, isOfRole?: boolean}} FieldRow */
/** @typedef {Omit<Schemas["LogKind"], "fields"> & Named & {fields: FieldRow[], isSheet?: boolean}} KindRow */
/** @typedef {ReturnType<typeof draftOf>} Draft */

/** @type {Record<string, FieldRow[]>} The fields that hyperdaq reads from an entry of each role. */
const ROLE_FIELDS = {
  drug: [
    { name: "drug", type: "text", label: "Drug", required: true },
    { name: "dose_mg_per_kg", type: "number", label: "Dose", unit: "mg/kg", min: 0 },
    { name: "dose_mg", type: "number", label: "Dose", unit: "mg", min: 0 },
    { name: "dose_ml", type: "number", label: "Volume", unit: "mL", min: 0 },
    { name: "route", type: "text", label: "Route" },
  ],
  reference_bp: [
    { name: "systolic_mmhg", type: "number", label: "Systolic", unit: "mmHg", min: 0, required: true },
    { name: "diastolic_mmhg", type: "number", label: "Diastolic", unit: "mmHg", min: 0, required: true },
  ],
};

/** @param {Named} row */
export const keyOf = ({ name, label = "" }) =>
  name ||
  label
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, "_")
    .replace(/^_|_$/g, "");

/** Gives a button the fields that its role needs, and takes back those given for another role. @param {KindRow} kind */
export function fitToRole(kind) {
  const own = kind.fields.filter((spec) => !spec.isOfRole);
  const lacking = (ROLE_FIELDS[kind.role] ?? []).filter(({ name }) => !own.some((spec) => keyOf(spec) === name));
  kind.fields.splice(0, Infinity, ...own, ...lacking.map((spec) => ({ ...spec, isOfRole: true })));
}

/** @template Row @param {Record<string, Row>} byName @returns {(Row & Named)[]} */
const listed = (byName) => Object.entries(byName).map(([name, row]) => ({ name, ...row }));

/** @param {string} field @param {string} problem @returns {never} */
function refuse(field, problem) {
  throw new Refusal(400, problem, { field, problem });
}

/** @template {Named} Row @param {Row[]} rows @param {string} path @param {string} noun */
function byName(rows, path, noun) {
  const keys = rows.map(keyOf);
  for (const [at, key] of keys.entries()) {
    if (!key) refuse(`${path}.`, `Give each ${noun} a name.`);
    if (keys.indexOf(key) < at) refuse(`${path}.${key}`, `Two of the ${noun}s are called ${key}. Rename one.`);
  }
  return Object.fromEntries(rows.map(({ name, ...row }, at) => [keys[at], row]));
}

/** @returns {number[]} */
export const noRange = () => [null, null];
/** @param {number[]} range */
const isSet = (range) => range.some((end) => end !== null);
/** @param {Record<string, number[]>} ranges @param {string[]} names */
const withBlanks = (ranges, names) => ({ ...Object.fromEntries(names.map((name) => [name, noRange()])), ...ranges });
/** @template Value @param {Record<string, Value>} record @param {(value: Value) => boolean} isKept */
const only = (record, isKept) => Object.fromEntries(Object.entries(record).filter(([, value]) => isKept(value)));
/** @template Row @template {keyof Row} Key @param {Record<string, Row>} rows @param {Key} key */
const picked = (rows, key) => Object.fromEntries(Object.entries(rows).map(([name, row]) => [name, row[key]]));

/**
 * The score sheet is the first kind with grades that are summed, or else an empty one.
 * @param {Schemas["DiveProtocol"]} original @param {string[]} declared The channels that always have a row of limits.
 */
export function draftOf(original, declared = []) {
  const protocol = structuredClone(original);
  /** @type {KindRow[]} */
  const log = listed(protocol.log).map((kind) => ({
    ...kind,
    fields: listed(kind.fields).map((spec) => ({ ...spec, isItem: spec.grades.length > 0 })),
  }));
  const sheet = log.find((kind) => kind.role !== "measurement" && kind.fields.some((spec) => spec.isItem));
  const name = "score" in protocol.log ? "score_sheet" : "score";
  if (sheet) sheet.isSheet = true;
  else
    log.push({ name, label: "Score", role: "observation", per_subject: true, quick: true, fields: [], isSheet: true });
  return {
    ...protocol,
    log,
    drugs: listed(protocol.drugs).map((drug) => ({ ...drug, usual_mg_per_kg: drug.usual_mg_per_kg ?? noRange() })),
    treatments: listed(protocol.treatments),
    vitals: Object.fromEntries(declared.map((name) => [name, protocol.vitals[name] ?? noRange()])),
    channels: Object.entries(protocol.vitals)
      .filter(([name]) => !declared.includes(name))
      .map(([name, range]) => ({ name, range: [...range] })),
    reminders: Object.entries(protocol.measure_every_s).map(([name, every_s]) => ({ name, every_s })),
    environment: withBlanks(protocol.environment, ["oxygen", "co2", "temperature", "humidity"]),
  };
}

/** @param {KindRow} row */
function kindOf({ isSheet, fields, ...kind }) {
  const path = `log.${keyOf(kind)}.fields`;
  const specs = fields.map(({ isItem, isOfRole, ...spec }) =>
    isItem && spec.grades.length < 2 ? refuse(`${path}.${keyOf(spec)}.grades`, "Give two grades or more.") : spec,
  );
  return { ...kind, fields: byName(specs, path, isSheet ? "item" : "field") };
}

/** @param {Draft} draft */
export function protocolOf({ channels, reminders, ...draft }) {
  const drugs = draft.drugs.map((drug) => ({
    ...drug,
    usual_mg_per_kg: isSet(drug.usual_mg_per_kg) ? drug.usual_mg_per_kg : null,
  }));
  const bare = draft.treatments.find(({ periods }) => !periods.length);
  if (bare) refuse(`treatments.${keyOf(bare)}`, "Add a period to this treatment, or remove it.");
  const limited = [...Object.entries(only(draft.vitals, isSet)).map(([name, range]) => ({ name, range })), ...channels];
  return {
    ...draft,
    log: byName(draft.log.filter((kind) => !kind.isSheet || kind.fields.length).map(kindOf), "log", "button"),
    drugs: byName(drugs, "drugs", "drug"),
    treatments: byName(draft.treatments, "treatments", "treatment"),
    vitals: picked(byName(limited, "vitals", "channel"), "range"),
    measure_every_s: picked(byName(reminders, "measure_every_s", "reminder"), "every_s"),
    environment: only(draft.environment, isSet),
    observe_every_s: only(draft.observe_every_s, (every_s) => every_s !== null),
  };
}

/** The control for a fault: its own, the first of its row, or that of the list that it is in. @param {string} path @param {string[]} names */
export const nearestName = (path, names) =>
  names.find((name) => name === path) ??
  names.find((name) => name.startsWith(`${path}.`)) ??
  names.find((name) => path.startsWith(`${name}.`)) ??
  "";
