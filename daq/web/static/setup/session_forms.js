// The forms that stop a session, add a subject, and pick a past session.

import { get, post } from "../core/api.js";
import { asOperator, confirmation, field, fields, openForm } from "../parts/dialogs.js";
import { button, clock, el, toast } from "../parts/dom.js";

const WORN = ["ecg", "rr", "cuff", "respiration"];
const DETAILS = {
  strain: "Strain",
  sex: "Sex",
  age: "Age",
  weight_kg: "Weight (kg)",
  source: "Source",
  group: "Group",
};
export const wornDevices = (status) =>
  status.devices.filter((device) => device.channels.some((each) => WORN.includes(each.kind)));
const speciesField = (presets) =>
  field("Species", "species", { options: [["Choose…", ""], ...presets.species], required: true });

export const openStop = (id, changed) =>
  asOperator((author) =>
    openForm(
      "Stop the session?",
      el("p", {}, "Recording and alarms end for every subject. If that is a mistake, you can reopen it."),
      "Stop recording",
      () => post(`sessions/${id}/stop`, { author }).then(changed),
    ),
  );

/** With an id, it revises that subject's details; without, it adds one. */
export async function openSubject(scene, id) {
  const old = scene.subjects.find((each) => each.id === id)?.details ?? { fields: {} };
  const worn = wornDevices(scene.status);
  const choices = worn.flatMap((device) => [
    device.name,
    ...(device.channels.length > 1 ? device.channels.map((each) => `${device.name}.${each.name}`) : []),
  ]);
  const content = fields(
    !id && [
      field("Id", "id", { required: true }),
      field("Device", "device", { options: choices }),
      field("Second device", "device", { options: ["", ...choices] }),
      speciesField(await get("presets")),
    ],
    Object.entries(DETAILS).map(([name, label]) =>
      field(label, name, {
        value: old[name] ?? "",
        disabled: name === "group" && scene.blinded,
        type: name === "weight_kg" ? "number" : "text",
      }),
    ),
    field("Your own fields, one name=value a line", "own", {
      wide: true,
      value: Object.entries(old.fields)
        .map((pair) => pair.join("="))
        .join("\n"),
    }),
  );
  const [sure, offer] = confirmation("I have checked, and this is right");
  const save = async (author, data) => {
    const details = Object.fromEntries(
      Object.keys(DETAILS).map((name) => [name, data.get(name) || (name === "weight_kg" ? null : "")]),
    );
    const lines = data
      .get("own")
      .split("\n")
      .filter((line) => line.trim());
    details.fields = Object.fromEntries(
      lines.map((line) => line.split(/=(.*)/s)).map(([name, value = ""]) => [name.trim(), value.trim()]),
    );
    const subject = id
      ? { id, seen: old }
      : { id: data.get("id"), devices: data.getAll("device").filter(Boolean), species: data.get("species") };
    const request = { ...subject, details, author, confirmed: data.has("confirmed") };
    const { notes } = await post(`sessions/${scene.id}/subjects`, request).catch(offer);
    if (notes.length) toast(`⚠ ${notes.join(" ")}`, true);
    scene.changed();
  };
  await asOperator((author) =>
    openForm(id ? `Details of ${id}` : "Add a subject", [content, sure], "Save", (data) => save(author, data)),
  );
}

export async function openPast(choose) {
  const rows = (await get("sessions")).reverse().map((each) => {
    const cells = [
      each.start ? new Date(each.start).toLocaleString() : "undated",
      clock(each.duration_s),
      each.protocol,
      each.subjects.join(", "),
      each.state,
    ];
    const open = (event) => {
      event.target.closest("dialog").close();
      choose(each.id);
    };
    return el(
      "tr",
      {},
      cells.map((cell) => el("td", {}, cell)),
      el("td", {}, button("Open", open)),
    );
  });
  await openForm("Past sessions", rows.length ? el("table", {}, rows) : "There is none yet.");
}
