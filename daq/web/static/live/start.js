// The form that starts a session, with each device's live trace beside the subject that it is given to.

import { get, pause, post } from "../core/api.js";
import { confirmation, field, fields, openForm } from "../parts/dialogs.js";
import { button, el, toast } from "../parts/dom.js";
import { Strip } from "../parts/ecg.js";
import { wornDevices } from "../setup/session_forms.js";

function deviceRow({ name }) {
  const row = {
    name,
    strip: new Strip(el("canvas")),
    rate: el("b", {}, "—"),
    id: field(`Subject on ${name}`, `device.${name}`),
  };
  row.node = el("div", { className: "wearer" }, row.id, row.strip.canvas, row.rate);
  return row;
}

async function preview(rows, species, isOpen) {
  while (isOpen()) {
    for (const view of await get(`previews?species=${encodeURIComponent(species.value || "human")}`).catch(() => [])) {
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

function fillFrom(last, form) {
  const values = {
    protocol: last.protocol.name,
    species: last.subjects[0]?.species ?? "",
    ...last.details,
    operators: last.details.operators.join(", "),
  };
  for (const subject of last.subjects) for (const device of subject.devices) values[`device.${device}`] = subject.id;
  for (const [name, value] of Object.entries(values)) if (form.elements[name]) form.elements[name].value = value;
}

export async function openStart(status, changed) {
  const [presets, last] = await Promise.all([get("presets"), get("sessions/last?from_s=100000000").catch(() => null)]);
  const rows = wornDevices(status).map(deviceRow);
  const species = field("Species", "species", { options: [["Choose…", ""], ...presets.species], required: true });
  const [sure, offer] = confirmation("Start all the same");
  const content = [
    last &&
      button(
        `Use the last set-up: ${[last.protocol.name, ...last.subjects.map((each) => each.id)].join(", ")}`,
        (event) => fillFrom(last, event.target.form),
      ),
    fields(field("Protocol", "protocol", { options: presets.protocols, value: "generic" }), species),
    el(
      "fieldset",
      {},
      el("legend", {}, "Type an id at each device in use, and check that the trace is that subject's"),
      rows.map((row) => row.node),
    ),
    el(
      "label",
      { className: "check" },
      el("input", { type: "checkbox", name: "meant" }),
      "One subject wears two transmitters",
    ),
    fields(
      ...["Study", "Approval", "Gas"].map((label) => field(label, label.toLowerCase())),
      field("Operators, with commas", "operators", { value: localStorage.getItem("operator") ?? "" }),
    ),
    sure,
  ];
  const closed = openForm("Start a session", content, "Start recording", async (data) => {
    const devices = new Map();
    for (const [name, id] of data)
      if (name.startsWith("device.") && id.trim())
        devices.set(id.trim(), [...(devices.get(id.trim()) ?? []), name.slice(7)]);
    const { protocol, species: name, study, approval, gas, operators, meant } = Object.fromEntries(data);
    const details = {
      study,
      approval,
      gas,
      operators: operators
        .split(",")
        .map((each) => each.trim())
        .filter(Boolean),
    };
    const subjects = [...devices].map(([id, own]) => ({ id, devices: own, meant: Boolean(meant) }));
    const started = await post("sessions", {
      ...{ protocol, species: name, details, subjects, confirmed: data.has("confirmed") },
      author: localStorage.getItem("operator") ?? details.operators[0],
    }).catch(offer);
    toast(`Recording. The disk has room for ${Math.round(started.disk_hours)} hours.`);
    changed();
  });
  preview(rows, species.lastChild, () => species.isConnected);
  await closed;
}
