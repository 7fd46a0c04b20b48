// The form that starts a session, with each device's live trace beside the subject that it is given to.

import { get, pause, post } from "../core/api.js";
import { refresh } from "../core/polling.js";
import { NO_WINDOWS_S } from "../core/session_data.js";
import { field, fields, openForm, tickBox } from "../parts/dialogs.js";
import { button, el, toast } from "../parts/dom.js";
import { Strip } from "../parts/ecg.js";
import { operator } from "../parts/operator.js";
import { speciesField, wornDevices } from "../setup/subject_form.js";
import { fillWhenKnown, studyField } from "../study/register_fields.js";

/** @param {Schemas["DeviceStatus"]} device */
function deviceRow({ name }) {
  const [strip, rate, id] = [new Strip(el("canvas")), el("b", {}, "—"), field(`Subject on ${name}`, `device.${name}`)];
  fillWhenKnown(id.input);
  return { name, strip, rate, id, node: el("div", { className: "wearer" }, id, strip.canvas, rate) };
}

/** @param {ReturnType<typeof deviceRow>[]} rows @param {HTMLInputElement} species */
async function preview(rows, species) {
  while (species.isConnected) {
    const views = await get("/api/previews", { species: species.value || "human" }).catch(() => {});
    for (const view of views || []) {
      const row = rows.find((each) => each.name === view.device);
      row.strip.show(view, view.end_s, false, 4);
      row.rate.textContent = view.hr_bpm
        ? `${view.hr_bpm} bpm`
        : view.quality === "missing"
          ? "no signal"
          : view.quality;
    }
    await pause(1000);
  }
}

/** @param {Schemas["SessionOverview"]} last @param {HTMLFormElement} form */
function fillFrom({ protocol, subjects, details }, form) {
  const worn = subjects.flatMap((subject) => subject.devices.map((device) => [`device.${device}`, subject.id]));
  const values = {
    ...details,
    protocol: protocol.name,
    species: subjects[0]?.species ?? "",
    operators: details.operators.join(", "),
  };
  for (const [name, value] of [...Object.entries(values), ...worn])
    Object.assign(form.elements.namedItem(name) ?? {}, { value });
}

/** @param {Status} status */
export async function openStart(status) {
  const [presets, last] = await Promise.all([
    get("/api/presets"),
    get("/api/sessions/{session}", { session: "last", from_s: NO_WINDOWS_S }).catch(() => {}),
  ]);
  const [rows, species] = [wornDevices(status).map(deviceRow), speciesField(presets)];
  const content = [
    last &&
      button(`Use the last set-up: ${[last.protocol.name, ...last.subjects.map((each) => each.id)].join(", ")}`, () =>
        fillFrom(last, species.input.form),
      ),
    fields(field("Protocol", "protocol", { options: presets.protocols, value: "generic" }), species),
    el(
      "fieldset",
      {},
      el("legend", {}, "Type an id at each device in use, and check that the trace is that subject's"),
      rows.map((row) => row.node),
    ),
    tickBox({ name: "meant" }, "One subject wears two transmitters"),
    fields(
      studyField(),
      ["Approval", "Gas"].map((label) => field(label, label.toLowerCase())),
      field("Operators, with commas", "operators", { value: operator() ?? "" }),
    ),
  ];
  /** @param {Typed} data */
  const start = async (data) => {
    const { protocol, study, approval, gas } = Object.fromEntries(data);
    const ids = rows.map((row) => row.id.input.value.trim());
    const subjects = [...new Set(ids.filter(Boolean))].map((id) => ({
      id,
      devices: rows.filter((_, at) => ids[at] === id).map((row) => row.name),
      meant: data.has("meant"),
    }));
    const operators = data
      .get("operators")
      .split(",")
      .map((each) => each.trim())
      .filter(Boolean);
    const started = await post(
      "/api/sessions",
      {},
      {
        protocol,
        subjects,
        species: data.get("species"),
        details: { study, approval, gas, operators },
        author: operator() ?? operators[0],
        confirmed: data.has("confirmed"),
      },
    );
    toast(`Recording. The disk has room for ${Math.round(started.disk_hours)} hours. ${started.notes.join(" ")}`);
    refresh();
  };
  const closed = openForm("Start a session", content, "Start recording", start, "Start all the same");
  preview(rows, species.input);
  await closed;
}
