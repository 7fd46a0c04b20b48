// The forms that put the set-up right. Each change is a log entry, with its author and reason.

import { get, post } from "../core/api.js";
import { asOperator, confirmation, field, fields, openForm } from "../parts/dialogs.js";
import { el, toast } from "../parts/dom.js";
import { wornDevices } from "../setup/session_forms.js";
import { readTime } from "../core/times.js";

const since = (scene, value = "") =>
  field("Since (such as 03:15)", "time", { value, placeholder: scene.live ? "now" : "", required: !scene.live });
const subjectOf = (scene, id) => scene.subjects.find((each) => each.id === id);

function openChange(scene, title, note, controls, change) {
  const [sure, offer] = confirmation("I have checked, and this is right");
  const content = [
    el("p", { className: "dim" }, note),
    fields(...controls, field("Reason", "reason", { required: true })),
    sure,
  ];
  return asOperator((author) =>
    openForm(title, content, "Save", async (data) => {
      const typed = data.get("time")?.trim();
      const time = typed ? (typed === "start" ? 0 : readTime(scene, typed)) : null;
      const entry = await post(`sessions/${scene.id}/changes`, {
        ...change(data),
        time,
        author,
        reason: data.get("reason"),
        confirmed: data.has("confirmed"),
      }).catch(offer);
      toast(`${entry.label} ${entry.subject}${scene.live ? "" : ". Press Analyse again to apply it."}`);
      scene.changed();
    }),
  );
}

export function openDevice(scene, id) {
  const wearer = (name) => scene.subjects.find((each) => each.devices.includes(name))?.id;
  const others = scene.subjects
    .filter((each) => each.id !== id)
    .map((each) => [`Crossed with ${each.id}: swap them`, `swap:${each.id}`]);
  const free = wornDevices(scene.status)
    .filter((device) => !wearer(device.name))
    .map((device) => [`Move to ${device.name}`, `move:${device.name}`]);
  const time = since(scene);
  const suggest = (event) => {
    time.lastChild.value = event.target.value.startsWith("swap:") ? "start" : "";
  };
  const choice = field("What has happened", "choice", {
    options: [["Choose…", ""], ...free, ...others],
    required: true,
    onchange: suggest,
  });
  const note = `${id} stays one subject, with its references. If the time is past, it is analysed again from there.`;
  return openChange(scene, `The device of ${id}`, note, [choice, time], (data) => {
    const [, what, name] = data.get("choice").match(/^(\w+):(.*)$/s);
    return { subject: id, ...(what === "swap" ? { swap_with: name } : { devices: [name] }) };
  });
}

export async function openSpecies(scene, id) {
  const species = field("Species", "species", {
    options: (await get("presets")).species,
    value: subjectOf(scene, id).species,
  });
  return openChange(scene, `The species of ${id}`, "It is analysed again from the start.", [species], (data) => ({
    subject: id,
    species: data.get("species"),
  }));
}

export async function openProtocol(scene) {
  const protocol = field("Protocol", "protocol", {
    options: (await get("presets")).protocols,
    value: scene.protocol.name,
  });
  return openChange(
    scene,
    "The session's protocol",
    "Every subject is analysed again from the start.",
    [protocol],
    (data) => ({ protocol: data.get("protocol") }),
  );
}

export function openLimits(scene, id) {
  const controls = ["low", "high"].map((side, at) =>
    field(`Alarm ${at ? "over" : "under"} (bpm)`, side, {
      type: "number",
      required: true,
      value: subjectOf(scene, id).limits_bpm[at],
    }),
  );
  return openChange(
    scene,
    `Heart-rate limits of ${id}`,
    "They apply to this subject alone.",
    [...controls, since(scene)],
    (data) => ({
      subject: id,
      low_bpm: Number(data.get("low")),
      high_bpm: Number(data.get("high")),
    }),
  );
}

export const openReopen = (id, changed) =>
  asOperator((author) =>
    openForm(
      "Reopen the last session?",
      [
        el("p", {}, "It records again, with a gap."),
        field("Reason", "reason", { required: true, value: "stopped by mistake" }),
      ],
      "Reopen",
      (data) => post(`sessions/${id}/reopen`, { author, reason: data.get("reason") }).then(changed),
    ),
  );
