// The forms that let this screen in, by a password or a token.

import { get, NOT_SIGNED_IN, post, Refusal } from "../core/api.js";
import { refresh } from "../core/polling.js";
import { state, update } from "../core/store.js";
import { field, fields, openForm } from "./dialogs.js";
import { button, el, toast } from "./dom.js";
import { lock, noteTouch } from "./idle_lock.js";

/** A shared screen's browser must not offer to fill it in. */
export const passwordField = (label = "Password", name = "password") =>
  field(label, name, { type: "password", required: true, autocomplete: "new-password" });

/** @param {Schemas["Me"]} me */
function admit(me) {
  noteTouch();
  update({ me, refusal: null });
  refresh();
}

/** @param {string} name @param {string} password */
export async function signIn(name, password) {
  const me = await post("/api/sign-in", {}, { name, password });
  for (const key of ["token", "operator"]) localStorage.removeItem(key); // or they would carry on after a sign-out
  admit(me);
}

/** @type {Promise<boolean>} All that waits for a sign-in goes on after the same one. */
let asking = null;

export function askSignIn() {
  asking ??= openSignIn().finally(() => {
    asking = null;
  });
  return asking;
}

export const takesOnlyToken = () => ["token", "wrong_token"].includes(state.refusal?.code);

/** Resolves to whether the screen was let in. */
export const askAdmission = () => (takesOnlyToken() ? askToken() : askSignIn());

function openSignIn() {
  const { me, refusal } = state;
  const name = field("Name", "name", { required: true, autocomplete: "off", value: me?.name ?? "" });
  const password = passwordField();
  (me?.name ? password : name).input.autofocus = true;
  const names = me?.operators.map((each) =>
    button(each, () => {
      name.input.value = each;
      password.input.focus();
    }),
  );
  const close = (outcome = "") => name.closest("dialog").close(outcome);
  /** @param {string} label @param {() => Promise<unknown>} act */
  const instead = (label, act) =>
    button(label, () => {
      close();
      return act();
    });
  const others =
    me?.name && !refusal
      ? [
          !me.locked && me.role !== "viewer" && instead("Lock now", lock),
          !me.locked && instead("Change my password", openPasswordChange),
          instead("Sign out", () => post("/api/sign-out", {}).then(refresh)),
        ]
      : button("Use a token", async () => (await askToken()) && close("done"));
  const content = [
    me?.locked && el("p", {}, "The screen is locked. What you tapped goes on once you sign in."),
    names && el("div", { className: "row" }, names),
    fields(name, password),
    el("div", { className: "row" }, others),
  ];
  return openForm("Sign in", content, "Continue", (data) =>
    signIn(data.get("name"), data.get("password")).finally(() => password.input.select()),
  );
}

function openPasswordChange() {
  const content = [
    el("p", {}, "This ends your sign-ins on other screens. They show no alarms until somebody signs in there."),
    fields(passwordField("Present password"), passwordField("New password", "new_password")),
  ];
  return openForm(`Change the password of ${state.me.name}`, content, "Change it", async (data) => {
    admit(
      await post("/api/me/password", {}, { password: data.get("password"), new_password: data.get("new_password") }),
    );
    toast("Your password is changed.");
  });
}

/** A wrong token does not take the place of one that works. */
export function askToken() {
  const token = field("Token", "token", { type: "password", required: true, pattern: "[!-~]+" });
  return openForm("Enter a token", token, "Continue", async (data) => {
    if (state.refusal?.code === "sign_in_ended") await post("/api/sign-out", {});
    const me = await get("/api/me", {}, undefined, data.get("token")).catch((problem) => {
      if (problem.status !== NOT_SIGNED_IN) throw problem;
      throw new Refusal(NOT_SIGNED_IN, "That token is wrong. Try again.", { field: "token" });
    });
    localStorage.setItem("token", data.get("token"));
    admit(me);
  });
}
