// Sessions: all that the store holds, and the way to import more.

import { get } from "../core/api.js";
import { state, update } from "../core/store.js";
import { openImport } from "../import/form.js";
import { $, button, el, refill, table } from "../parts/dom.js";
import { Latest } from "./latest.js";
import { HEADINGS, sessionRows } from "./session_rows.js";

const LIST_MS = 30000;

/** @type {Latest<Schemas["SessionSummary"][]>} */
const sessions = new Latest(update);
const search = el("input", {
  type: "search",
  placeholder: "Search",
  ariaLabel: "Search the sessions",
  oninput: showSessions,
});
const list = el("div", { id: "session-list" });
$("sessions").append(
  el(
    "div",
    { className: "row" },
    el("h2", {}, "Sessions"),
    el("span", { className: "spacer" }),
    search,
    button("Import files", () => openImport(), "for-operator"),
  ),
  list,
);

let [address, visits] = [state.address, 0];

export function showSessions() {
  if (address !== state.address) [address, visits] = [state.address, visits + 1];
  const version = [visits, state.status.session?.id, Math.floor(performance.now() / LIST_MS)];
  sessions.want("", version, () => get("/api/sessions"));
  const rows = sessions.value && sessionRows(sessions.value, search.value);
  const none = sessions.value?.length ? "No session matches the search." : "No sessions yet.";
  refill(list, [rows, none, sessions.problem], () => [
    sessions.problem && el("p", { className: "error" }, `The list could not be loaded. ${sessions.problem}`),
    rows?.length
      ? table(
          [...HEADINGS, ""],
          rows.map(({ id, cells }) => [...cells, el("a", { href: `#/sessions/${id}` }, "Open")]),
        )
      : el("p", { className: "dim" }, rows ? none : "Loading…"),
  ]);
}
