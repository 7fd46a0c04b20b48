// What the protocol editor shows of a draft, section by section.

import { declaredVitals } from "../core/vocabulary.js";
import { fields } from "../parts/dialogs.js";
import { el } from "../parts/dom.js";
import { controls, rowsOf } from "./editor_parts.js";
import { fitToRole, keyOf, noRange } from "./protocol_draft.js";

/** @import { Draft, KindRow } from "./protocol_draft.js" */
/** @typedef {Schemas["PressureUnit"]} Unit */

const [NUMBER, MINUTES, TICK] = [{ scale: 1 }, { scale: 60 }, { tick: true }];
const ROUNDS = [
  ["Before the dive", "baseline"],
  ["At the bottom", "bottom"],
  ["At stops", "stop"],
  ["In the ascent", "decompression"],
  ["After surfacing", "post"],
];
/** @type {Record<string, string>} */
const LIMITS = {
  oxygen: "Oxygen (%)",
  co2: "CO₂ (% surface equivalent)",
  temperature: "Chamber temperature (°C)",
  humidity: "Humidity (%)",
};
const ROLES = [
  ["A note", "note"],
  ["A sign of sickness", "sign"],
  ["An observation", "observation"],
  ["A measurement", "measurement"],
  ["A span to leave out", "exclusion"],
  ["A dose", "drug"],
  ["The end of life", "end_of_life"],
  ["A reference blood pressure", "reference_bp"],
  ["A stage override", "stage"],
  ["An added beat", "add_beat"],
  ["A removed beat", "remove_beat"],
];
const ANCHORS = [
  ["Its start", "start"],
  ["Its end", "end"],
  ["Its deepest", "deepest"],
  ["A sign", "sign"],
];

/** @param {string} text */
const hint = (text) => el("p", { className: "dim" }, text);
/** @param {string} title @param {Child[]} content */
const section = (title, ...content) => el("details", {}, el("summary", {}, title), ...content);

/** @param {Draft} draft @param {Unit} unit */
function profileSection({ profile }, unit) {
  const pressure = { scale: unit.kpa };
  /** @returns {Schemas["Hold"]} */
  const blank = () => {
    const kind = profile.holds.length ? "stop" : "bottom";
    return { name: kind, kind, gauge_kpa: null, hold_s: null };
  };
  const timing = controls(profile, () => "profile", [
    ["Baseline (min)", "baseline_s", MINUTES],
    [`Descent (${unit.name}/min)`, "compression_kpa_per_min", pressure],
    [`Ascent (${unit.name}/min)`, "decompression_kpa_per_min", pressure],
    ["Watch after surfacing (min)", "watch_s", MINUTES],
  ]);
  const holds = rowsOf(profile.holds, "hold", blank, (hold, at) =>
    controls(hold, () => `profile.holds.${at}`, [
      ["Hold's name", "name"],
      ["Kind of hold", "kind", { options: ["bottom", "stop"] }],
      [`${unit.name} over the surface`, "gauge_kpa", pressure],
      ["Held for (min)", "hold_s", MINUTES],
    ]),
  );
  return section("Profile", fields(timing), holds);
}

/** @param {Draft} draft */
function reminderRows({ reminders, log }) {
  const measured = () => log.filter((kind) => kind.role === "measurement");
  /** @returns {Draft["reminders"][0]} */
  const blank = () => ({ name: keyOf(measured()[0] ?? {}), every_s: null });
  return rowsOf(reminders, "reminder", blank, (reminder) => {
    const kinds = log.filter((kind) => measured().includes(kind) || keyOf(kind) === reminder.name);
    return controls(reminder, () => `measure_every_s.${reminder.name}`, [
      ["Measurement", "name", { options: kinds.map((kind) => [kind.label, keyOf(kind)]) }],
      ["Due every (min)", "every_s", MINUTES],
    ]);
  });
}

/** @param {Draft} draft @param {HTMLElement} reminders */
function roundsSection({ observe_every_s }, reminders) {
  const stages = controls(
    observe_every_s,
    () => "observe_every_s",
    ROUNDS.map(([label, stage]) => [label, stage, MINUTES]),
  );
  return section(
    "Rounds",
    hint("Minutes between rounds. Leave a stage empty for none."),
    fields(stages),
    hint("Measurements that are due in the watch after surfacing."),
    reminders,
  );
}

/** @param {KindRow} kind */
function fieldRows(kind) {
  /** @returns {KindRow["fields"][0]} */
  const blank = () => (kind.isSheet ? { isItem: true, grades: ["normal"], required: true } : { type: "number" });
  return rowsOf(kind.fields, kind.isSheet ? "item" : "field", blank, (spec) => {
    const path = () => `log.${keyOf(kind)}.fields.${keyOf(spec)}`;
    const when = () => spec.type === "number";
    if (spec.isItem && kind.role === "measurement")
      return controls(spec, path, [
        ["Scale", "label"],
        ["Its grades, lowest first, one a line", "grades", { lines: true }],
      ]);
    return spec.isItem
      ? controls(spec, path, [
          ["Item", "label"],
          ["Endpoint at grade", "endpoint_at", NUMBER],
          ["Grades from 0, one a line", "grades", { lines: true }],
        ])
      : controls(spec, path, [
          [spec.name && !spec.label ? `Field's label (${spec.name})` : "Field's label", "label"],
          ["Type", "type", { options: ["number", "text", "choice"] }],
          ["Unit", "unit"],
          ["Least", "min", { ...NUMBER, when }],
          ["Greatest", "max", { ...NUMBER, when }],
          ["Choices, one a line", "choices", { lines: true, when: () => spec.type === "choice" }],
          ["Required", "required", TICK],
        ]);
  });
}

/** @param {KindRow} sheet */
function scoreSection(sheet) {
  const head = controls(sheet, () => `log.${keyOf(sheet)}`, [
    ["Sheet's name", "label"],
    ["Endpoint at a total of", "endpoint_total", NUMBER],
  ]);
  return section("Score sheet", fields(head), fieldRows(sheet));
}

/** @param {Draft} draft */
function formularySection({ drugs }) {
  const rows = rowsOf(
    drugs,
    "drug",
    () => ({ usual_mg_per_kg: noRange() }),
    (drug) => {
      const path = () => `drugs.${keyOf(drug)}`;
      return [
        controls(drug, path, [
          ["Drug", "name"],
          ["Concentration (mg/mL)", "concentration_mg_per_ml", NUMBER],
          ["Route", "route"],
          ["Least interval (min)", "min_interval_s", MINUTES],
          ["Ceiling in all (mg/kg)", "max_total_mg_per_kg", NUMBER],
        ]),
        rangeControls(drug.usual_mg_per_kg, () => `${path()}.usual_mg_per_kg`, "Usual dose (mg/kg)"),
      ];
    },
  );
  return section("Formulary", rows);
}

/** @param {Draft} draft @param {Unit} unit */
function treatmentSection({ treatments }, unit) {
  const rows = rowsOf(
    treatments,
    "treatment",
    () => /** @type {Draft["treatments"][0]} */ ({ periods: [] }),
    (treatment) => {
      const [{ periods }, path] = [treatment, () => `treatments.${keyOf(treatment)}`];
      /** @returns {Schemas["TreatmentPeriod"]} */
      const blank = () => ({ gas: "air", length_s: null, gauge_kpa: periods.at(-1)?.gauge_kpa });
      return [
        controls(treatment, path, [["Treatment's name", "name"]]),
        rowsOf(periods, "period", blank, (period, at) =>
          controls(period, () => `${path()}.periods.${at}`, [
            ["Gas", "gas"],
            ["Length (min)", "length_s", MINUTES],
            [`Ends at (${unit.name} over the surface)`, "gauge_kpa", { scale: unit.kpa }],
          ]),
        ),
      ];
    },
  );
  return section("Treatments", hint("Enter your own lab's profiles. hyperdaq ships none, and advises none."), rows);
}

/** @param {number[]} range @param {() => string} path @param {string} label */
const rangeControls = (range, path, label) =>
  controls(range, path, [
    [`${label} from`, "0", NUMBER],
    [`${label} to`, "1", NUMBER],
  ]);

/** @param {Draft} draft */
function limitsSection({ vitals, channels, environment }) {
  const declared = Object.entries(declaredVitals()).map(([name, { label, unit, limits }]) => {
    const ends = rangeControls(vitals[name], () => `vitals.${name}`, unit ? `${label} (${unit})` : label);
    for (const [at, end] of ends.entries()) end.input.placeholder = String(limits?.[at] ?? "");
    return fields(ends);
  });
  const others = rowsOf(
    channels,
    "channel",
    () => ({ name: "", range: noRange() }),
    (channel) => [
      controls(channel, () => `vitals.${channel.name}`, [["Channel's name", "name"]]),
      rangeControls(channel.range, () => `vitals.${channel.name}`, "Its limits"),
    ],
  );
  const chamber = Object.entries(environment).map(([name, range]) =>
    fields(rangeControls(range, () => `environment.${name}`, LIMITS[name] ?? name)),
  );
  return section(
    "Limits",
    hint("An empty row has the limits shown in grey. With none, it has no alarm."),
    declared,
    others,
    chamber,
  );
}

/** @param {Draft} draft */
function segmentRows({ segments, log }) {
  /** @returns {Schemas["SegmentRule"]} */
  const blank = () => ({
    name: null,
    stage: "bottom",
    anchor: "start",
    offset_s: 0,
    length_s: 300,
    count: 1,
    shortest_s: 120,
  });
  return rowsOf(segments, "segment", blank, (rule, at) => {
    const signs = log.filter((kind) => kind.role === "sign").map((kind) => [kind.label, keyOf(kind)]);
    return controls(rule, () => `segments.${at}`, [
      ["Segment's name", "name", { nullable: true }],
      ["In the stage", "stage", { nullable: true }],
      ["Laid from", "anchor", { options: ANCHORS }],
      ["Which sign", "sign", { options: signs, when: () => rule.anchor === "sign" }],
      ["First leave out (min)", "offset_s", MINUTES],
      ["Each span (min)", "length_s", MINUTES],
      ["Most spans", "count", NUMBER],
      ["Shortest span (min)", "shortest_s", MINUTES],
      ["Skip spans, such as 1, 3", "skip", { numbers: true }],
      ["Alarm reference", "reference", { options: [["none", ""], "baseline", "bottom"], nullable: true }],
      ["Until a sign", "until_sign", TICK],
      ["Compare spans apart", "numbered", TICK],
    ]);
  });
}

/** @param {Draft} draft */
function buttonRows({ log }) {
  /** @returns {KindRow} */
  const blank = () => ({ label: "", role: "note", per_subject: true, quick: true, fields: [] });
  return rowsOf(log, "button", blank, (kind) => {
    if (kind.isSheet) return null;
    const rows = fieldRows(kind);
    const asked = section("Fields", rows);
    const after = () => {
      fitToRole(kind);
      rows.fill();
      asked.open ||= kind.fields.some((spec) => spec.isOfRole);
    };
    const own = controls(kind, () => `log.${keyOf(kind)}`, [
      ["Label", "label"],
      ["It is", "role", { options: ROLES, after }],
      ["Needs a subject", "per_subject", TICK],
      ["Has a button", "quick", TICK],
    ]);
    return [own, asked];
  });
}

/** @param {Draft} draft @param {string[]} species @param {Unit} unit */
export function sections(draft, species, unit) {
  const head = controls(draft, () => "", [
    ["Save as", "name"],
    ["Species", "species", { options: species }],
    ["Description", "description"],
  ]);
  const [segments, buttons, reminders] = [segmentRows(draft), buttonRows(draft), reminderRows(draft)];
  buttons.addEventListener("input", reminders.fill);
  buttons.addEventListener("input", segments.fill); // they offer the signs
  return [
    fields(head),
    profileSection(draft, unit),
    roundsSection(draft, reminders),
    scoreSection(draft.log.find((kind) => kind.isSheet)),
    formularySection(draft),
    treatmentSection(draft, unit),
    limitsSection(draft),
    section(
      "Segments",
      hint("Equal spans of a stage, which the report compares. Name the stage, or its kind."),
      segments,
    ),
    section("Log buttons", buttons),
  ];
}
