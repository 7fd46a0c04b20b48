// The protocol log, newest first. Any entry can be reached, by searching or by asking for earlier ones.

import { scene as current, update } from "../core/store.js";
import { timeText } from "../core/times.js";
import { $, button, el, refill } from "../parts/dom.js";
import { openEntry, withdraw } from "./entry_form.js";
import { addPhoto, showPhoto } from "./photos.js";

const PAGE = 100;
let pages = 1;

$("add-entry").onclick = () => openEntry(current());
$("log-search").oninput = () => update();
$("earlier").onclick = () => {
  pages += 1;
  update();
};

/** @param {Scene} scene @param {Entry} entry */
function row(scene, entry) {
  const isWarned = entry.warning || Object.keys(entry.concerns).length;
  const takesPhoto = entry.in_force && entry.subject && ["sign", "observation"].includes(entry.role);
  const needs = entry.kind === "sign_off" ? "for-signer" : "for-operator";
  return el(
    "tr",
    { className: !entry.in_force && !entry.withdraws ? "corrected" : isWarned ? "warned" : "" },
    [entry.number, timeText(scene, entry.time_s, true), entry.subject, entry.label].map((cell) => el("td", {}, cell)),
    el("td", { className: "text" }, entry.summary),
    el("td", { className: "dim" }, entry.author, " ", el("small", { className: "named-by" }, entry.named_by)),
    el(
      "td",
      { className: "buttons" },
      "sha256" in entry.values && button("Show", () => showPhoto(current(), entry)),
      takesPhoto ? button("Photo", () => addPhoto(current(), { entry: entry.number }), "for-operator") : null,
      entry.may_correct && button("Correct", () => openEntry(current(), entry), needs),
      entry.may_withdraw && button("Withdraw", () => withdraw(current(), entry), needs),
    ),
  );
}

/** @param {Scene} scene */
export function showLog(scene) {
  const sought = $("log-search").value.toLowerCase().split(" ");
  const found = scene.entries.filter(({ number, subject, label, summary, author }) =>
    sought.every((word) => `${number} ${subject} ${label} ${summary} ${author}`.toLowerCase().includes(word)),
  );
  const shown = found.slice(-PAGE * pages).reverse();
  const earlier = found.length - shown.length;
  Object.assign($("earlier"), { hidden: !earlier, textContent: `Show earlier entries (${earlier})` });
  const { dated, zone } = scene.clock;
  $("log-zone").textContent = !dated
    ? "Times count from the start"
    : zone
      ? `Times in ${zone}`
      : "Times as in the file";
  refill($("entries"), [scene.id, shown, Math.floor(scene.axis_s / 3600)], () =>
    shown.map((entry) => row(scene, entry)),
  );
}
