// Who is operating: a user who is signed in, or else a typed name.

import { may, state } from "../core/store.js";
import { field, openForm } from "./dialogs.js";
import { $, attempt, toast } from "./dom.js";
import { askAdmission, askSignIn, askToken } from "./sign_in.js";

export const operator = () => state.me?.name || localStorage.getItem("operator");

/** The name in the corner, and the role by which the style sheet hides buttons. */
export function showOperator() {
  const { me, refusal } = state;
  const name = me?.name || (me?.role === "viewer" ? "Watching only" : operator() || "Who are you?");
  const text = refusal ? "Not signed in" : me?.locked ? `Locked: ${name}` : name;
  if ($("operator").textContent !== text) {
    $("operator").textContent = text;
    for (const each of document.querySelectorAll(".for-one-person")) each.closest("dialog").close();
  }
  document.body.dataset.role = me?.role ?? "";
}

async function askName() {
  const name = field("Your name goes on each entry and acknowledgement", "operator", {
    required: true,
    pattern: ".*\\S.*",
  });
  await openForm("Who is operating?", name, "Continue", (data) =>
    localStorage.setItem("operator", data.get("operator").trim()),
  );
  showOperator();
}

export function changeOperator() {
  if (state.refusal) return askAdmission();
  if (state.me?.has_users) return askSignIn();
  return state.me?.role === "viewer" ? askToken() : askName();
}

/**
 * Runs `act` once the operator is known, and shows why if it fails. A form asks `operator()` as it is saved.
 * @param {(author: string) => unknown} act
 * @returns {Promise<void>}
 */
export async function asOperator(act, evenLocked = false) {
  const isBarred = state.refusal || (state.me?.locked && !evenLocked);
  if (isBarred && !(await askAdmission())) return void toast("Not done: nobody signed in.", true);
  if (!may("operator")) return void toast("Not done: this screen may only watch. Tap the corner to change that.", true);
  if (!operator()) await askName();
  if (operator()) await attempt(() => act(operator()));
}
