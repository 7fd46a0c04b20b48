// A protocol as the editor's lists, and back. Whatever the editor does not show is carried through as it was.

const listed = (byName) => Object.entries(byName).map(([name, value]) => ({ name, ...value }));
const limitsOf = (ranges, names) =>
  names.map((name) => ({ name, low: ranges[name]?.[0] ?? null, high: ranges[name]?.[1] ?? null }));
const rangeOf = ({ low, high }) => (low === null && high === null ? null : [low, high]);
const ranges = (rows) => Object.fromEntries(rows.filter(rangeOf).map((row) => [row.name, rangeOf(row)]));
const keyOf = (label) =>
  label
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, "_")
    .replace(/^_|_$/g, "");
const isGraded = (spec) => spec.grades.length > 0;

function byName(rows, noun) {
  const named = {};
  for (const { name, ...row } of rows) {
    const key = name || keyOf(row.label ?? "");
    const problem = !key
      ? `Give each ${noun} a name.`
      : Object.hasOwn(named, key) && `Two of the ${noun}s are called ${key}. Rename one.`;
    if (problem) throw Object.assign(Error(problem), { status: 400 });
    named[key] = row;
  }
  return named;
}

export function draftOf(protocol) {
  const draft = structuredClone(protocol);
  const kinds = listed(draft.log);
  const sheet = kinds.find((kind) => Object.values(kind.fields).some(isGraded)) ?? {
    name: "score" in draft.log ? "score_sheet" : "score",
    label: "Score",
    role: "observation",
    per_subject: true,
    quick: true,
    fields: {},
  };
  return {
    ...draft,
    sheet,
    items: listed(sheet.fields).filter(isGraded),
    log: kinds.filter((kind) => kind !== sheet),
    drugs: listed(draft.drugs).map((drug) => ({
      ...drug,
      low: drug.usual_mg_per_kg?.[0] ?? null,
      high: drug.usual_mg_per_kg?.[1] ?? null,
    })),
    treatments: listed(draft.treatments),
    vitals: limitsOf(draft.vitals, ["spo2", "body_temperature", "arterial_pressure"]),
    environment: limitsOf(draft.environment, ["oxygen", "co2", "temperature", "humidity"]),
  };
}

export function protocolOf({ sheet, items, ...draft }) {
  const ungraded = listed(sheet.fields).filter((spec) => !isGraded(spec));
  const scored = items.length ? [{ ...sheet, fields: byName([...items, ...ungraded], "item") }] : [];
  return {
    ...draft,
    log: byName([...draft.log, ...scored], "button"),
    drugs: byName(
      draft.drugs.map(({ low, high, ...drug }) => ({ ...drug, usual_mg_per_kg: rangeOf({ low, high }) })),
      "drug",
    ),
    treatments: byName(draft.treatments, "treatment"),
    vitals: ranges(draft.vitals),
    environment: ranges(draft.environment),
    observe_every_s: Object.fromEntries(
      Object.entries(draft.observe_every_s).filter(([, every_s]) => every_s !== null),
    ),
  };
}
