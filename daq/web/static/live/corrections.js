// The forms that put the set-up right. Each change is a log entry, with its author and reason.

import { get, post } from "../core/api.js";
import { refresh } from "../core/polling.js";
import { field, fields, openForm, timeField } from "../parts/dialogs.js";
import { el, toast } from "../parts/dom.js";
import { asOperator, operator } from "../parts/operator.js";
import { wornDevices } from "../setup/subject_form.js";

/** @param {Scene} scene */
const since = (scene) =>
  timeField(scene, "Since (such as 03:15)", "time", null, {
    placeholder: scene.live ? "now" : "",
    required: !scene.live,
  });

/** @param {Scene} scene @param {string} id */
const subjectOf = (scene, id) => scene.subjects.find((each) => each.id === id);

/**
 * @param {Scene} scene @param {string} title @param {string} note @param {Child[]} controls
 * @param {(data: Typed) => Partial<Schemas["ChangeRequest"]>} change
 */
function openChange(scene, title, note, controls, change) {
  const content = [
    el("p", { className: "dim" }, note),
    fields(...controls, field("Reason", "reason", { required: true })),
  ];
  return asOperator(() =>
    openForm(title, content, "Save", async (data) => {
      const request = {
        ...change(data),
        author: operator(),
        reason: data.get("reason"),
        confirmed: data.has("confirmed"),
      };
      const entry = await post("/api/sessions/{session}/changes", { session: scene.id }, request);
      toast(`${entry.label} ${entry.subject}${scene.live ? "" : ". Press Analyse again to apply it."}`);
      refresh();
    }),
  );
}

/** @param {Scene} scene @param {string} id */
export function openDevice(scene, id) {
  const others = scene.subjects
    .filter((each) => each.id !== id)
    .map((each) => [`Crossed with ${each.id}: swap them`, `swap:${each.id}`]);
  const free = wornDevices(scene.status)
    .filter((device) => !scene.subjects.some((each) => each.devices.includes(device.name)))
    .map((device) => [`Move to ${device.name}`, `move:${device.name}`]);
  const time = since(scene);
  const choice = field("What has happened", "choice", {
    options: [["Choose…", ""], ...free, ...others],
    required: true,
  });
  choice.input.onchange = () =>
    Object.assign(time.input, { value: choice.input.value.startsWith("swap:") ? "start" : "" });
  const note = `${id} stays one subject, with its references. If the time is past, it is analysed again from there.`;
  return openChange(scene, `The device of ${id}`, note, [choice, time], (data) => {
    const [, what, name] = data.get("choice").match(/^(\w+):(.*)$/s);
    return { subject: id, time: time.read(), ...(what === "swap" ? { swap_with: name } : { devices: [name] }) };
  });
}

/** @param {Scene} scene @param {string} id */
export async function openSpecies(scene, id) {
  const species = field("Species", "species", {
    options: (await get("/api/presets")).species,
    value: subjectOf(scene, id).species,
  });
  return openChange(scene, `The species of ${id}`, "It is analysed again from the start.", [species], (data) => ({
    subject: id,
    species: data.get("species"),
  }));
}

/** @param {Scene} scene */
export async function openProtocol(scene) {
  const protocol = field("Protocol", "protocol", {
    options: (await get("/api/presets")).protocols,
    value: scene.protocol.name,
    required: true,
  });
  const note = "Every subject is analysed again from the start.";
  return openChange(scene, "The session's protocol", note, [protocol], (data) => ({ protocol: data.get("protocol") }));
}

/** @param {Scene} scene @param {string} id */
export function openLimits(scene, id) {
  const controls = ["low_bpm", "high_bpm"].map((name, at) =>
    field(`Alarm ${at ? "over" : "under"} (bpm)`, name, {
      type: "number",
      required: true,
      value: subjectOf(scene, id).limits_bpm[at],
    }),
  );
  const time = since(scene);
  return openChange(
    scene,
    `Heart-rate limits of ${id}`,
    "They apply to this subject alone.",
    [...controls, time],
    (data) => ({
      subject: id,
      low_bpm: Number(data.get("low_bpm")),
      high_bpm: Number(data.get("high_bpm")),
      time: time.read(),
    }),
  );
}
