// Forms in a dialog, and who is operating.

import { QUERIED } from "../core/api.js";
import { $, button, el, toast } from "./dom.js";

export function field(label, name, properties = {}) {
  const { options, wide, ...rest } = properties;
  const control = options
    ? el(
        "select",
        {},
        options.map((each) => new Option(...(Array.isArray(each) ? each : [each, each]))),
      )
    : el(wide ? "textarea" : "input", rest.type === "number" ? { step: "any" } : {});
  return el("label", { className: wide ? "wide" : "" }, label, Object.assign(control, { name, ...rest }));
}

export const fields = (...children) => el("div", { className: "fields" }, ...children);

/** Stays open, with the reason and all that was typed, until `submit` succeeds. Resolves to whether it did. */
export function openForm(title, content, action, submit) {
  const error = el("div", { className: "error", role: "alert" });
  const confirm = action && el("button", { className: "primary" }, action);
  const form = el("form", {}, el("h2", {}, title), content, error);
  const dialog = el("dialog", {}, form);
  form.append(
    el(
      "div",
      { className: "row" },
      el("span", { className: "spacer" }),
      button(action ? "Cancel" : "Close", () => dialog.close()),
      confirm,
    ),
  );
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (!confirm) return;
    confirm.disabled = true;
    try {
      await submit(new FormData(form));
      dialog.close("done");
    } catch (problem) {
      error.textContent = problem.status ? problem.message : "The daemon did not answer. Try again.";
    }
    confirm.disabled = false;
  };
  document.body.append(dialog);
  dialog.addEventListener("keydown", (event) => event.key === "Escape" && dialog.close());
  dialog.show(); // not modal, so that an alarm can be acknowledged meanwhile
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    };
  });
}

export function showOperator() {
  $("operator").textContent = localStorage.getItem("operator") || "Who are you?";
}

export async function askOperator() {
  if (document.querySelector("dialog [name=operator]")) return;
  const name = field("Your name goes on each entry and acknowledgement", "operator", {
    required: true,
    pattern: ".*\\S.*",
  });
  await openForm("Who is operating?", name, "Continue", (data) =>
    localStorage.setItem("operator", data.get("operator").trim()),
  );
  showOperator();
}

/** Runs `act` with the operator's name, and shows why if it fails. */
export async function asOperator(act) {
  if (!localStorage.getItem("operator")) await askOperator();
  try {
    if (localStorage.getItem("operator")) await act(localStorage.getItem("operator"));
  } catch (problem) {
    toast(`Not done: ${problem.message}`, true);
  }
}

export const askToken = () =>
  openForm(
    "This console needs a token",
    field("Token", "token", { type: "password", required: true, pattern: "[!-~]+" }),
    "Continue",
    (data) => localStorage.setItem("token", data.get("token")),
  );

export const tickBox = (properties, text = "I have checked, and this entry is right") =>
  el("label", { className: "check" }, el("input", { type: "checkbox", name: "confirmed", ...properties }), text);

/** A hidden tick box, and a handler that shows it when the daemon queries what was sent. */
export function confirmation(text) {
  const box = Object.assign(tickBox({}, text), { hidden: true });
  const offer = (problem) => {
    box.hidden = problem.status !== QUERIED;
    if (problem.query) problem.message = `${problem.query} Correct it, or confirm it above.`;
    throw problem;
  };
  return [box, offer];
}
