// The forms that add an entry, correct one and withdraw one.

import { newId } from "../core/api.js";
import { timeText } from "../core/times.js";
import { field, fields, openForm, tickBox, timeField } from "../parts/dialogs.js";
import { el } from "../parts/dom.js";
import { asOperator, operator } from "../parts/operator.js";
import { showFields, VALUE } from "./entry_fields.js";
import { labelOf, send, undo } from "./sending.js";

const UNDO_S = 300;
const OWN_FORM = ["photo", "sign_off"];

/** Your own entry of a moment ago is simply undone. Any other needs a reason. @param {Scene} scene @param {Entry} entry */
export function withdraw(scene, entry) {
  const isFresh = scene.live && scene.liveNow() - entry.entered_s < UNDO_S;
  if (isFresh && !entry.corrects && entry.author === operator()) return undo(scene, entry);
  const content = [
    el("p", {}, `${timeText(scene, entry.time_s)}: ${entry.label} ${entry.subject}. ${entry.summary}`),
    field("Reason", "reason", { required: true }),
    entry.corrects &&
      tickBox({ name: "with_original" }, `Withdraw entry ${entry.corrects} too. Otherwise it counts again`),
  ];
  return asOperator(() =>
    openForm(`Withdraw entry ${entry.number}?`, content, "Withdraw it", (data) =>
      send(scene, {
        corrects: entry.number,
        withdraws: true,
        with_original: data.has("with_original"),
        reason: data.get("reason"),
        author: operator(),
      }),
    ),
  );
}

/** In a past session an entry happens now, unless a moment was picked. A file has no now, so there it is the end. @param {Scene} scene */
function defaultTime(scene) {
  if (scene.live) return scene.liveNow();
  return scene.sought ? scene.now_s : scene.recorded ? null : scene.end_s;
}

/** @param {Scene} scene @param {Partial<Entry>} old The entry to correct, or only some defaults. */
export function openEntry(scene, old = {}) {
  const kinds = Object.keys(scene.protocol.log).filter((each) => each === old.kind || !OWN_FORM.includes(each));
  const kind = field("Kind", "kind", {
    options: kinds.map((each) => [labelOf(scene, each), each]),
    value: old.kind ?? "note",
  });
  const subject = field("Subject", "subject", {
    options: [["Chamber, or all", ""], ...scene.subjects.map((each) => each.id)],
    value: old.subject ?? "",
  });
  const time = timeField(scene, "Happened at (such as 03:15)", "time", old.time_s ?? defaultTime(scene), {
    placeholder: "now",
  });
  const end = timeField(scene, "Ended at, if it is a span", "end", old.end_s ?? null);
  const own = fields();
  let explain = showFields(own, scene, kind.input.value, old.values, () => subject.input.value);
  kind.input.onchange = () => {
    explain = showFields(own, scene, kind.input.value, undefined, () => subject.input.value);
  };
  subject.input.onchange = () => explain();
  const content = [
    fields(kind, subject, time, end),
    own,
    fields(
      field("Text", "text", { wide: true, value: old.text ?? "" }),
      old.number && field("Reason for the correction", "reason", { required: true }),
    ),
  ];
  const request_id = newId();
  /** @param {Typed} data */
  const save = (data) =>
    send(scene, {
      kind: data.get("kind"),
      subject: data.get("subject"),
      text: data.get("text"),
      values: Object.fromEntries(
        [...data].filter(([name]) => name.startsWith(VALUE)).map(([name, value]) => [name.slice(VALUE.length), value]),
      ),
      weight_kg: scene.subjects.find((each) => each.id === data.get("subject"))?.details.weight_kg,
      time: time.read(),
      end: end.read(),
      author: operator(),
      request_id,
      confirmed: data.has("confirmed"),
      ...(old.number && { corrects: old.number, reason: data.get("reason") }),
    });
  const title = old.number ? `Correct entry ${old.number}` : "Add an entry";
  return asOperator(() => openForm(title, content, "Save", save, "I have checked, and this entry is right"));
}
