// Who is operating, and the token that lets this page in.

import { field, openForm } from "./dialogs.js";
import { $, attempt } from "./dom.js";

export const operator = () => localStorage.getItem("operator");

export function showOperator() {
  $("operator").textContent = operator() || "Who are you?";
}

export async function askOperator() {
  const name = field("Your name goes on each entry and acknowledgement", "operator", {
    required: true,
    pattern: ".*\\S.*",
  });
  await openForm("Who is operating?", name, "Continue", (data) =>
    localStorage.setItem("operator", data.get("operator").trim()),
  );
  showOperator();
}

/**
 * Runs `act` once the operator is known, and shows why if it fails. A form asks `operator()` as it is saved.
 * @param {(author: string) => unknown} act
 */
export async function asOperator(act) {
  if (!operator()) await askOperator();
  if (operator()) await attempt(() => act(operator()));
}

export const askToken = () =>
  openForm(
    "This console needs a token",
    field("Token", "token", { type: "password", required: true, pattern: "[!-~]+" }),
    "Continue",
    (data) => localStorage.setItem("token", data.get("token")),
  );
