// The form that adds a subject, or revises its details.

import { get, post } from "../core/api.js";
import { refresh } from "../core/polling.js";
import { field, fields, openForm } from "../parts/dialogs.js";
import { toast } from "../parts/dom.js";
import { asOperator, operator } from "../parts/operator.js";
import { fillWhenKnown } from "../study/register_fields.js";

const WORN = ["ecg", "rr", "cuff", "respiration"];
const DETAILS = /** @type {const} */ ([
  ["strain", "Strain"],
  ["sex", "Sex"],
  ["age", "Age"],
  ["weight_kg", "Weight (kg)"],
  ["source", "Source"],
  ["group", "Group"],
]);

/** @param {Status} status */
export const wornDevices = (status) =>
  status.devices.filter((device) => device.channels.some((each) => WORN.includes(each.kind)));

/** @param {Schemas["PresetNames"]} presets */
export const speciesField = (presets) =>
  field("Species", "species", { options: [["Choose…", ""], ...presets.species], required: true });

/** With an id, it revises that subject's details; without, it adds one. @param {Scene} scene @param {string} [id] */
export async function openSubject(scene, id) {
  const old = scene.subjects.find((each) => each.id === id)?.details ?? { fields: {} };
  const choices = wornDevices(scene.status).flatMap((device) => [
    device.name,
    ...(device.channels.length > 1 ? device.channels.map((each) => `${device.name}.${each.name}`) : []),
  ]);
  const idField = field("Id", "id", { required: true });
  fillWhenKnown(idField.input);
  const content = fields(
    !id && [
      idField,
      field("Device", "devices", { options: choices }),
      field("Second device", "devices", { options: ["", ...choices] }),
      speciesField(await get("/api/presets")),
    ],
    DETAILS.map(([name, label]) =>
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
  /** @param {Typed} data */
  const save = async (data) => {
    const own = data
      .get("own")
      .split("\n")
      .filter((line) => line.trim())
      .map((line) => line.split(/=(.*)/s));
    const details = {
      ...Object.fromEntries(DETAILS.map(([name]) => [name, data.get(name) ?? ""])),
      weight_kg: data.get("weight_kg") ? Number(data.get("weight_kg")) : null,
      fields: Object.fromEntries(own.map(([name, value = ""]) => [name.trim(), value.trim()])),
    };
    const subject = id
      ? { id, seen: old }
      : { id: data.get("id"), devices: data.getAll("devices").filter(Boolean), species: data.get("species") };
    const request = { ...subject, details, author: operator(), confirmed: data.has("confirmed") };
    const { notes } = await post("/api/sessions/{session}/subjects", { session: scene.id }, request);
    if (notes.length) toast(`${id ? "⚠ " : ""}${notes.join(" ")}`, Boolean(id));
    refresh();
  };
  await asOperator(() => openForm(id ? `Details of ${id}` : "Add a subject", content, "Save", save));
}
