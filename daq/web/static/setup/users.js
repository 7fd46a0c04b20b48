// An admin's list of users, and the forms that add and change one.

import { get, post } from "../core/api.js";
import { refresh } from "../core/polling.js";
import { ROLES, state } from "../core/store.js";
import { field, fields, openForm } from "../parts/dialogs.js";
import { button, el, table } from "../parts/dom.js";
import { operator } from "../parts/operator.js";
import { passwordField, signIn } from "../parts/sign_in.js";

const ENDS = "This ends their sign-ins. Those screens show no alarms until somebody signs in there.";
const list = el("div");

/** @param {Typed} data */
const roleOf = (data) => ROLES.find((each) => each === data.get("role"));

async function load() {
  const users = await get("/api/users");
  const rows = users.map((user) => [
    user.name,
    user.disabled ? `${user.role}, disabled` : user.role,
    el("div", { className: "row" }, changeButtons(user)),
  ]);
  list.replaceChildren(table(["Name", "Role", ""], rows));
}

/** @param {Schemas["UserView"]} user */
function changeButtons({ name, role, disabled }) {
  /** @param {string} label @param {() => Child} content @param {(data: Typed) => Partial<Schemas["UserChangeRequest"]>} changes */
  const change = (label, content, changes) =>
    button(label, async () => {
      const save = (/** @type {Typed} */ data) => post("/api/users/change", {}, { name, ...changes(data) });
      if (!(await openForm(`${label}: ${name}`, content(), "Save", save))) return;
      refresh();
      if (name === state.me.name) list.closest("dialog")?.close();
      else await load();
    });
  return [
    change(
      "Set role",
      () => field("Role", "role", { options: ROLES, value: role }),
      (data) => ({ role: roleOf(data) }),
    ),
    change(
      "Set password",
      () => [el("p", {}, ENDS), passwordField("New password")],
      (data) => ({ password: data.get("password") }),
    ),
    change(
      disabled ? "Enable" : "Disable",
      () => el("p", {}, disabled ? "They can sign in again." : ENDS),
      () => ({
        disabled: !disabled,
      }),
    ),
  ];
}

/** The first one is an admin, whom this screen then signs in. */
export function openNewUser() {
  const isFirst = !state.me.has_users;
  const content = [
    isFirst && el("p", {}, "From now on every screen must sign in, and shows no alarms until it has."),
    fields(
      field("Name", "name", { required: true, autocomplete: "off" }),
      field("Role", "role", isFirst ? { options: ["admin"] } : { options: ROLES, value: "operator" }),
      passwordField(),
    ),
  ];
  return openForm("Add a user", content, "Add", async (data) => {
    const [name, password] = [data.get("name"), data.get("password")];
    await post("/api/users", {}, { name, password, role: roleOf(data), author: operator() ?? name });
    await (isFirst ? signIn(name, password) : load());
  });
}

export async function openUsers() {
  await load();
  await openForm("Users", [list, el("div", {}, button("Add a user", openNewUser))]);
}
