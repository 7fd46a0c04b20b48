// Forms in a dialog. Each error is shown beside its field.

import { QUERIED, Refusal } from "../core/api.js";
import { momentText, readTime, timeText } from "../core/times.js";
import { button, el } from "./dom.js";

/** @typedef {Partial<Omit<HTMLInputElement, "value">> & {value?: string | number, options?: (string | string[])[], wide?: boolean}} FieldLook */

/** `options` make it a choice: each is a text, or a text and its value. @param {string} label @param {string} name @param {FieldLook} look */
export function field(label, name, { options, wide, ...rest } = {}) {
  const choices = options?.map((each) => (Array.isArray(each) ? new Option(each[0], each[1]) : new Option(each, each)));
  const node = options
    ? el("select", {}, choices)
    : wide
      ? el("textarea")
      : el("input", rest.type === "number" ? { step: "any" } : {});
  const input = /** @type {HTMLInputElement} */ (Object.assign(node, { name, ...rest }));
  return Object.assign(el("label", { className: wide ? "wide" : "" }, label, input), { input });
}

/** @param {Child[]} children */
export const fields = (...children) => el("div", { className: "fields" }, ...children);

/**
 * A time on the session's clock, which says how it is understood. `read` gives seconds, or null if it is empty.
 * @param {Scene} scene @param {string} label @param {string} name @param {number | null} time_s @param {FieldLook} look
 */
export function timeField(scene, label, name, time_s, look = {}) {
  const shown = time_s === null ? "" : timeText(scene, time_s, true);
  const [node, meaning] = [field(label, name, { value: shown, ...look }), el("small", { ariaHidden: "true" })];
  const read = () => {
    const typed = node.input.value.trim();
    const now = scene.live ? { ...scene, axis_s: scene.liveNow() } : scene;
    try {
      return typed === shown
        ? time_s
        : typed === "start"
          ? 0
          : typed
            ? readTime(now, typed, time_s ?? undefined)
            : null;
    } catch (problem) {
      throw Object.assign(problem, { field: name });
    }
  };
  const explain = () => {
    try {
      const at_s = read();
      Object.assign(meaning, {
        textContent: at_s === null ? "" : momentText(scene, at_s),
        className: at_s < -60 ? "doubt" : "",
      });
    } catch {
      meaning.textContent = "";
    }
  };
  node.append(meaning);
  node.addEventListener("input", explain);
  explain();
  return Object.assign(node, { read });
}

/** @param {Partial<HTMLInputElement>} properties */
export function tickBox(properties, text = "I have checked, and this entry is right") {
  const input = el("input", { type: "checkbox", name: "confirmed", ...properties });
  return Object.assign(el("label", { className: "check" }, input, text), { input });
}

/** The control that a refusal is about. `details.weight_kg` finds one named `weight_kg`. @param {HTMLFormElement} form @param {Refusal} refusal */
function controlAtFault(form, { field }) {
  const controls = /** @type {HTMLInputElement[]} */ ([...form.querySelectorAll("[name]")]);
  const named = (/** @type {string} */ name) => controls.find((each) => each.name === name);
  return field ? (named(field) ?? named(field.split(".").at(-1))) : undefined;
}

/** Beside its field, until that is changed, or else at the foot of the form. @param {HTMLFormElement} form @param {Refusal} refusal */
export function showRefusal(form, refusal) {
  const holder = controlAtFault(form, refusal)?.closest("fieldset.grades, label");
  const text = refusal.query
    ? `${refusal.query} Correct it, or confirm it below.`
    : (holder && refusal.problem) || refusal.message;
  const note = el("div", { className: "error refusal", role: "alert" }, text);
  for (const old of form.querySelectorAll(".refusal")) old.remove();
  if (holder) holder.after(note);
  else form.querySelector(".form-end").prepend(note);
  const cured = new AbortController();
  (holder ?? form).addEventListener(
    "input",
    ({ target }) => {
      if (/** @type {HTMLInputElement} */ (target).name === "confirmed") return;
      note.remove();
      cured.abort();
    },
    { signal: cured.signal },
  );
  for (let around = note.closest("details"); around; around = around.parentElement.closest("details"))
    around.open = true;
  note.scrollIntoView({ block: "nearest" });
}

/**
 * Stays open, with all that was typed, until `submit` succeeds. Resolves to whether it did.
 * If the daemon queries what was sent, a tick box appears, and `submit` should pass on `data.has("confirmed")`.
 * @param {string} title A second form of the same title is not opened, so a double tap does no harm.
 * @param {Child} content
 * @param {string} [action]
 * @param {(data: Typed) => unknown} [submit]
 * @returns {Promise<boolean>}
 */
export async function openForm(title, content, action, submit, confirmation = "I have checked, and this is right") {
  if ([...document.querySelectorAll("dialog h2")].some((each) => each.textContent === title)) return false;
  const [confirm, sure] = [action && el("button", { className: "primary" }, action), tickBox({}, confirmation)];
  const leave = button(action ? "Cancel" : "Close", () => dialog.close());
  const end = el(
    "div",
    { className: "form-end" },
    el("div", { className: "row" }, el("span", { className: "spacer" }), leave, confirm),
  );
  const form = el("form", {}, el("h2", {}, title), content, end);
  const dialog = el("dialog", {}, form);
  let isTouched = false;
  form.addEventListener("input", ({ target }) => {
    isTouched = Boolean(action);
    if (target !== sure.input) sure.input.checked = false; // a tick confirms what was queried, and nothing else
  });
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (!confirm || confirm.disabled) return;
    confirm.disabled = true;
    try {
      await submit(/** @type {Typed} */ (/** @type {unknown} */ (new FormData(form))));
      dialog.close("done");
    } catch (problem) {
      if (!(problem instanceof Refusal)) throw problem;
      if (problem.status === QUERIED) end.lastChild.before(sure);
      else sure.remove();
      showRefusal(form, problem);
    } finally {
      confirm.disabled = false;
    }
  };
  // Escape never throws away what was typed.
  dialog.addEventListener("keydown", ({ key }) => key === "Escape" && (isTouched ? leave.focus() : dialog.close()));
  const warnOfLeaving = (/** @type {Event} */ event) => isTouched && event.preventDefault();
  addEventListener("beforeunload", warnOfLeaving);
  document.body.append(dialog);
  dialog.show(); // not modal, so that an alarm can be acknowledged meanwhile
  await new Promise((resolve) => dialog.addEventListener("close", resolve));
  removeEventListener("beforeunload", warnOfLeaving);
  dialog.remove();
  return dialog.returnValue === "done";
}
