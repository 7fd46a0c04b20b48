// Copies and edits a protocol, draws its profile, has the daemon check it, and saves it as the lab's TOML file.

import { get, post } from "../core/api.js";
import { field, fields, openForm } from "../parts/dialogs.js";
import { profileCorners } from "../core/dive_plan.js";
import { button, el, toast } from "../parts/dom.js";
import { control, drawPlans, rowsOf } from "./editor_parts.js";
import { draftOf, protocolOf } from "./protocol_draft.js";
import { timed, treatmentCorners } from "../core/treatment_plan.js";

const [NUMBER, MINUTES] = [{ scale: 1 }, { scale: 60 }];
const ROUNDS = {
  baseline: "Before the dive",
  bottom: "At the bottom",
  stop: "At stops",
  decompression: "In the ascent",
  post: "After surfacing",
};
const LIMITS = {
  spo2: "SpO₂ (%)",
  body_temperature: "Body temperature (°C)",
  arterial_pressure: "Mean pressure (mmHg)",
  oxygen: "Oxygen (%)",
  co2: "CO₂ (% surface equivalent)",
  temperature: "Chamber temperature (°C)",
  humidity: "Humidity (%)",
};
const ROLES = [
  ["A note", "note"],
  ["A sign of sickness", "sign"],
  ["An observation", "observation"],
  ["A span to leave out", "exclusion"],
  ["A dose", "drug"],
  ["The end of life", "end_of_life"],
  ["A reference blood pressure", "reference_bp"],
  ["A stage override", "stage"],
  ["An added beat", "add_beat"],
  ["A removed beat", "remove_beat"],
];

const controls = (record, columns) => fields(columns.map((column) => control(record, column)));
const hint = (text) => el("p", { className: "dim" }, text);
const section = (title, ...content) => el("details", {}, el("summary", {}, title), ...content);

function profileSection({ profile }, unit) {
  const pressure = { scale: unit.kpa };
  return section(
    "Profile",
    controls(profile, [
      ["Baseline (min)", "baseline_s", MINUTES],
      [`Descent (${unit.name}/min)`, "compression_kpa_per_min", pressure],
      [`Ascent (${unit.name}/min)`, "decompression_kpa_per_min", pressure],
      ["Watch after surfacing (min)", "watch_s", MINUTES],
    ]),
    rowsOf(
      profile.holds,
      [
        ["Hold's name", "name"],
        ["Kind of hold", "kind", { options: ["bottom", "stop"] }],
        [`${unit.name} over the surface`, "gauge_kpa", pressure],
        ["Held for (min)", "hold_s", MINUTES],
      ],
      "hold",
      () => ({ name: profile.holds.length ? "stop" : "bottom", kind: profile.holds.length ? "stop" : "bottom" }),
    ),
  );
}

const scoreSection = ({ sheet, items }) =>
  section(
    "Score sheet",
    controls(sheet, [
      ["Sheet's name", "label"],
      ["Endpoint at a total of", "endpoint_total", NUMBER],
    ]),
    rowsOf(
      items,
      [
        ["Item", "label"],
        ["Endpoint at grade", "endpoint_at", NUMBER],
        ["Grades from 0, one a line", "grades", { lines: true }],
      ],
      "item",
      () => ({ label: "", grades: ["normal"], required: true }),
    ),
  );

const formularySection = ({ drugs }) =>
  section(
    "Formulary",
    rowsOf(
      drugs,
      [
        ["Drug", "name"],
        ["Concentration (mg/mL)", "concentration_mg_per_ml", NUMBER],
        ["Route", "route"],
        ["Usual dose from (mg/kg)", "low", NUMBER],
        ["Usual dose to (mg/kg)", "high", NUMBER],
        ["Least interval (min)", "min_interval_s", MINUTES],
        ["Ceiling in all (mg/kg)", "max_total_mg_per_kg", NUMBER],
      ],
      "drug",
      () => ({ low: null, high: null }),
    ),
  );

function treatmentSection({ treatments }, unit) {
  const columns = [
    ["Gas", "gas"],
    ["Length (min)", "length_s", MINUTES],
    [`Ends at (${unit.name} over the surface)`, "gauge_kpa", { scale: unit.kpa }],
  ];
  const periods = (treatment) =>
    rowsOf(treatment.periods, columns, "period", () => ({
      gas: "air",
      gauge_kpa: treatment.periods.at(-1)?.gauge_kpa,
    }));
  return section(
    "Treatments",
    hint("Enter your own lab's profiles. hyperdaq ships none, and advises none."),
    rowsOf(treatments, [["Treatment's name", "name"]], "treatment", () => ({ periods: [] }), periods),
  );
}

function sections(draft, unit) {
  const limit = (row) =>
    controls(row, [
      [`${LIMITS[row.name]} from`, "low", NUMBER],
      [`${LIMITS[row.name]} to`, "high", NUMBER],
    ]);
  const buttons = [
    ["Label", "label"],
    ["It is", "role", { options: ROLES }],
    ["Needs a subject", "per_subject", { tick: true }],
    ["Has a button", "quick", { tick: true }],
  ];
  return [
    profileSection(draft, unit),
    section(
      "Rounds",
      hint("Minutes between rounds. Leave a stage empty for none."),
      controls(
        draft.observe_every_s,
        Object.entries(ROUNDS).map(([stage, label]) => [label, stage, MINUTES]),
      ),
    ),
    scoreSection(draft),
    formularySection(draft),
    treatmentSection(draft, unit),
    section(
      "Limits",
      hint("An empty vital sign has the usual limits. An empty chamber value has no alarm."),
      ...[...draft.vitals, ...draft.environment].map(limit),
    ),
    section(
      "Log buttons",
      rowsOf(draft.log, buttons, "button", () => ({ label: "", role: "note", per_subject: true, quick: true })),
    ),
  ];
}

function plans({ profile, treatments }) {
  return [
    ["The dive", [[0, 0], ...profileCorners(profile, profile.baseline_s)]],
    ...treatments.map((each) => [
      each.name ?? "Treatment",
      treatmentCorners({ start_s: 0, periods: timed(each.periods, 0) }),
    ]),
  ];
}

function openEditor(protocol, species, unit) {
  const draft = draftOf(protocol);
  const [drawing, verdict] = [el("div", { className: "plans" }), el("div", { role: "status" })];
  const send = async (request) => post("protocols", { protocol: protocolOf(draft), ...request });
  const check = () =>
    send({}).then(
      ({ warnings }) =>
        verdict.replaceChildren(
          ...["✓ It can be saved.", ...warnings.map((each) => `⚠ ${each}`)].map((each) => el("div", {}, each)),
        ),
      (problem) => verdict.replaceChildren(el("div", { className: "error" }, problem.message)),
    );
  const head = controls(draft, [
    ["Save as", "name"],
    ["Species", "species", { options: species }],
    ["Description", "description"],
  ]);
  const body = el(
    "div",
    { className: "editor" },
    head,
    drawing,
    sections(draft, unit),
    button("Check", check),
    verdict,
    sure,
  );
  const redraw = () => drawPlans(drawing, plans(draft), unit);
  body.addEventListener("input", () => {
    verdict.replaceChildren();
    redraw();
  });
  redraw();
  return openForm("Edit a protocol", body, "Save", async (data) => {
    const { path, warnings } = await send({ save: true, replaces: data.has("confirmed") }).catch(offer);
    toast(`Saved as ${path}`);
    for (const warning of warnings) toast(`⚠ ${warning}`, true);
  });
}

export async function openProtocols({ pressure_unit }) {
  const presets = await get("presets");
  const choice = field("Copy or edit", "name", { options: presets.protocols, value: "generic" });
  let protocol;
  await openForm("Edit protocols", choice, "Open", async (data) => {
    protocol = await get(`protocols/${encodeURIComponent(data.get("name"))}`);
  });
  if (protocol) await openEditor(protocol, presets.species, pressure_unit);
}
