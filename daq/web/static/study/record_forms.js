// The forms that complete an animal's record: its signature and its printed page.

import { newId } from "../core/api.js";
import { state } from "../core/store.js";
import { openEntry } from "../log/entry_form.js";
import { send } from "../log/sending.js";
import { field, openForm } from "../parts/dialogs.js";
import { busyButton, button, download, el } from "../parts/dom.js";
import { asOperator } from "../parts/operator.js";
import { passwordField } from "../parts/sign_in.js";

/** @param {Scene} scene @param {string} id */
export const signatureOf = (scene, id) =>
  scene.entries.findLast((each) => each.in_force && each.kind === "sign_off" && each.subject === id);

/** @param {Scene} scene @param {string} subject */
export function openRecord(scene, subject) {
  const signed = signatureOf(scene, subject);
  /** @param {string} label @param {() => unknown} next */
  const instead = (label, next, className = "for-operator") =>
    button(
      label,
      () => {
        buttons.closest("dialog").close();
        return next();
      },
      className,
    );
  /** @type {HTMLElement} */
  const buttons = el(
    "div",
    { className: "row" },
    busyButton(
      "Download to print",
      "Preparing…",
      () => download("/api/sessions/{session}/record", { session: scene.id, subject }),
      "primary",
    ),
    ["humane_endpoint", "euthanasia", "animal_excluded"]
      .filter((kind) => kind in scene.protocol.log)
      .map((kind) => instead(`${scene.protocol.log[kind].label}…`, () => openEntry(scene, { kind, subject }))),
    instead(
      "Sign off…",
      () => (state.me.name ? asOperator(() => openSignOff(scene, subject)) : openSignOff(scene, subject)),
      "for-signer",
    ),
  );
  const standing = signed
    ? `${signed.author} signed it off, as entry ${signed.number}.`
    : "It has not been signed off.";
  return openForm(`The record of ${subject}`, [el("p", {}, standing), buttons]);
}

/** @param {Scene} scene @param {string} subject */
function openSignOff(scene, subject) {
  const note = "You state that the record is complete and true. Later changes show as after the signature.";
  const request_id = newId();
  return openForm(
    `Sign off the record of ${subject}`,
    [
      el("p", {}, note),
      field("Meaning", "values.meaning", { required: true, value: "reviewed and complete" }),
      state.me.name
        ? passwordField(`Password of ${state.me.name}`)
        : field("Type your full name", "author", { required: true }),
    ],
    "Sign",
    (data) =>
      send(scene, {
        kind: "sign_off",
        subject,
        author: data.get("author") ?? state.me.name,
        password: data.get("password"),
        values: { meaning: data.get("values.meaning") },
        confirmed: data.has("confirmed"),
        request_id,
      }),
    "Sign it all the same",
  );
}
