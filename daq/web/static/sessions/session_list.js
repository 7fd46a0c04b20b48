// Sessions: the newest that the store holds, the older ones on request, and the way to import more.

import { get } from "../core/api.js";
import { state, update } from "../core/store.js";
import { openImport } from "../import/form.js";
import { $, busyButton, button, download, el, refill, table } from "../parts/dom.js";
import { Latest } from "./latest.js";
import { HEADINGS, sessionRows } from "./session_rows.js";

const LIST_MS = 30000;
const PAGE = 25;

/** @type {Latest<{found: Schemas["SessionSummary"][], hasOlder: boolean}>} */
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

let [address, visits, shown] = [state.address, 0, PAGE];

/** One more is asked for than is shown, to tell whether there are older ones. @param {number} count */
async function newest(count) {
  if (count === Infinity) return { found: await get("/api/sessions"), hasOlder: false };
  const found = await get("/api/sessions", { limit: count + 1 });
  return { found: found.slice(-count), hasOlder: found.length > count };
}

function showOlder() {
  shown += PAGE;
  showSessions();
}

/** @param {string} session */
const actions = (session) => [
  el("a", { href: `#/sessions/${session}` }, "Open"),
  busyButton(
    "Download archive",
    "Preparing…",
    () => download("/api/sessions/{session}/archive", { session }),
    "for-operator",
  ),
];

export function showSessions() {
  if (address !== state.address) [address, visits, shown] = [state.address, visits + 1, PAGE];
  const isSearch = search.value.trim() !== "";
  const count = isSearch ? Infinity : shown; // a search must miss none
  const version = [visits, state.status.session?.id, Math.floor(performance.now() / LIST_MS), count];
  sessions.want("", version, () => newest(count));
  const { found, hasOlder } = sessions.value ?? {};
  const rows = found && sessionRows(found, search.value);
  const none = found?.length ? "No session matches the search." : "No sessions yet.";
  const isSearching = isSearch && hasOlder;
  refill(list, [rows, none, hasOlder, isSearch, sessions.problem], () => [
    sessions.problem && el("p", { className: "error" }, `The list could not be loaded. ${sessions.problem}`),
    rows?.length
      ? table(
          [...HEADINGS, "", ""],
          rows.map(({ id, cells, removed }) => [...cells, ...(removed ? ["", ""] : actions(id))]),
        )
      : !isSearching && el("p", { className: "dim" }, rows ? none : "Loading…"),
    isSearching && el("p", { className: "dim" }, "The older sessions have not been searched yet…"),
    hasOlder && !isSearch && button("Show older sessions", showOlder),
  ]);
}
