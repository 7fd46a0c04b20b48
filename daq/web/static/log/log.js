// The protocol log: its table, one-tap entries, and the form for entries and corrections.

import { newId, pause, post, QUERIED } from "../core/api.js";
import { asOperator, confirmation, field, fields, openForm, tickBox } from "../parts/dialogs.js";
import { $, button, el, refill, toast, words } from "../parts/dom.js";
import { showFields } from "./entry_fields.js";
import { addPhoto, showPhoto } from "./photos.js";
import { readTime, timeText } from "../core/times.js";

const DOUBLE_TAP_MS = 2000;
const MOST_ROWS = 300;
const UNDO_S = 300;
const OWN_FORM = ["photo", "sign_off"];
const labelOf = (scene, kind) => scene.protocol.log[kind]?.label ?? words(kind);

const undo = (scene, entry) => logNow(scene, { corrects: entry.number, withdraws: true, reason: "undone" });

/** Your own entry of a moment ago is simply undone. Any other needs a reason. */
function withdraw(scene, entry) {
  const isFresh = scene.live && scene.liveNow() - entry.entered_s < UNDO_S;
  if (isFresh && !entry.corrects && entry.author === localStorage.getItem("operator")) return undo(scene, entry);
  const what = el("p", {}, `${timeText(scene, entry.time_s)}: ${entry.label} ${entry.subject}. ${entry.summary}`);
  const reason = field("Reason", "reason", { required: true });
  const original =
    entry.corrects &&
    tickBox({ name: "with_original" }, `Withdraw entry ${entry.corrects} too. Otherwise it counts again`);
  return asOperator((author) =>
    openForm(`Withdraw entry ${entry.number}?`, [what, reason, original], "Withdraw it", (data) =>
      send(scene, {
        corrects: entry.number,
        withdraws: true,
        with_original: data.has("with_original"),
        reason: data.get("reason"),
        author,
      }),
    ),
  );
}

export async function send(scene, request) {
  const entry = await post(`sessions/${scene.id}/entries`, request);
  const [total, what] = [entry.values.total_mg_per_kg, `${entry.label} ${entry.subject}`];
  if (entry.withdraws) toast(`Withdrawn: ${what}${entry.restores ? `. Entry ${entry.restores} counts again.` : ""}`);
  else if (entry.corrects) toast(`Corrected: ${what}`);
  else
    toast(
      `Logged ${what} at ${timeText(scene, entry.time_s)}${total === undefined ? "" : `; total ${total} mg/kg`}`,
      false,
      () => undo(scene, entry),
    );
  const concerns = entry.in_force ? Object.values(entry.concerns).join(". ") : "";
  if (concerns) toast(`▲ ${entry.subject}: ${concerns}`, true);
  if (entry.warning && entry.role !== "sign") toast(`⚠ ${entry.warning}`, true); // at a sign, a form asks about open spans
  scene.changed();
}

/** A one-tap entry that the daemon has queried. It keeps the time of the tap. */
function openQuery(scene, request, problem) {
  const query = el("p", { className: "error" }, `${problem.query} Nothing is logged unless you confirm it.`);
  const title = request.corrects
    ? `Correct entry ${request.corrects}?`
    : `Log ${labelOf(scene, request.kind)} ${request.subject}?`;
  return openForm(title, [query, tickBox({ required: true })], "Save", () =>
    send(scene, { ...request, confirmed: true }),
  );
}

let tapped = { what: null };

/** Keeps trying while the daemon is away. The request's id keeps it from being logged twice. */
export function logNow(scene, entry) {
  const what = JSON.stringify(entry);
  if (tapped.what === what && performance.now() - tapped.at_ms < DOUBLE_TAP_MS) return;
  tapped = { what, at_ms: performance.now() };
  const time = entry.corrects || !scene.live ? {} : { time: scene.liveNow() };
  return asOperator(async (author) => {
    const request = { ...time, ...entry, author, request_id: newId() };
    let notice;
    for (;;) {
      try {
        await send(scene, request);
        return notice?.remove();
      } catch (problem) {
        if (problem.status < 500) notice?.remove();
        if (problem.status === QUERIED) return openQuery(scene, request, problem);
        if (problem.status < 500) throw problem;
        notice ??= toast(
          `NOT SAVED YET: ${labelOf(scene, entry.kind ?? "entry")} ${entry.subject ?? ""}. Keep this page open.`,
          true,
        );
        await pause(2000);
      }
    }
  });
}

/** `old` is the entry to correct, or only some defaults. */
export function openEntry(scene, old = {}) {
  const own = el("div", { className: "fields" });
  let refresh;
  const choose = (kind, values) => {
    refresh = showFields(own, scene, kind, values, () => content[0].querySelector("[name=subject]").value);
  };
  const [sure, offer] = confirmation();
  // In a past session it happens now, unless a moment was picked. A file has no now, so there it is the end.
  const unpicked_s = scene.recorded ? null : scene.end_s;
  const time_s = old.time_s ?? (scene.live ? scene.liveNow() : scene.sought ? scene.now_s : unpicked_s);
  const shown = (at_s) => (at_s === null ? "" : timeText(scene, at_s, true));
  const read = (text, at_s) => (text === shown(at_s) ? at_s : text.trim() ? readTime(scene, text) : null);
  const end_s = old.end_s ?? null;
  const content = [
    fields(
      field("Kind", "kind", {
        options: Object.keys(scene.protocol.log)
          .filter((kind) => kind === old.kind || !OWN_FORM.includes(kind))
          .map((kind) => [labelOf(scene, kind), kind]),
        value: old.kind ?? "note",
        onchange: (event) => choose(event.target.value),
      }),
      field("Subject", "subject", {
        options: [["Chamber, or all", ""], ...scene.subjects.map((each) => each.id)],
        value: old.subject ?? "",
        onchange: () => refresh(),
      }),
      field("Happened at (such as 03:15)", "time", { value: shown(time_s), placeholder: "now" }),
      field("Ended at, if it is a span", "end", { value: shown(end_s) }),
    ),
    own,
    sure,
    fields(
      field("Text", "text", { wide: true, value: old.text ?? "" }),
      old.number && field("Reason for the correction", "reason", { required: true }),
      old.number &&
        field("The old entry is", "withdraws", {
          options: [
            ["replaced by this", ""],
            ["withdrawn", "yes"],
          ],
        }),
    ),
  ];
  // A tick confirms the entry that was queried, and no other.
  for (const part of [content[0], own])
    part.addEventListener("input", () => Object.assign(sure.control, { checked: false }));
  choose(old.kind ?? "note", old.values);
  const request_id = newId();
  return asOperator((author) =>
    openForm(old.number ? `Correct entry ${old.number}` : "Add an entry", content, "Save", (data) => {
      const { kind, subject, text, time, end, reason, withdraws } = Object.fromEntries(data);
      const given = [...data].filter(([name]) => name.startsWith("value."));
      const values = Object.fromEntries(given.map(([name, value]) => [name.slice("value.".length), value]));
      const correction = old.number && {
        corrects: old.number,
        reason,
        withdraws: Boolean(withdraws),
        with_original: true,
      };
      const when = { time: read(time, time_s), end: read(end, end_s) };
      const weight_kg = scene.subjects.find((each) => each.id === subject)?.details.weight_kg;
      const confirmed = data.has("confirmed");
      return send(scene, {
        kind,
        subject,
        text,
        values,
        weight_kg,
        author,
        request_id,
        confirmed,
        ...when,
        ...correction,
      }).catch(offer);
    }),
  );
}

/** A subject's one-tap buttons. A span's button ends it while it is open. */
export function quickButtons(node, current, subject) {
  const scene = current();
  const quick = Object.entries(scene.protocol.log).filter(
    ([, kind]) => (kind.quick || kind.role === "drug") && scene.live,
  );
  const open = (name) =>
    scene.entries.findLast(
      (entry) => entry.in_force && entry.kind === name && entry.subject === subject && entry.end_s === null,
    )?.number;
  refill(
    node,
    [
      [subject, Object.keys(scene.protocol.treatments)],
      quick.map(([name, kind]) => [name, kind, kind.role === "exclusion" && open(name)]),
    ],
    ([, listed]) => [
      ...listed.map(([name, kind, number]) => {
        if (number)
          return button(
            `■ End ${kind.label.toLowerCase()}`,
            () => logNow(current(), { corrects: number, reason: "ended", end: "now" }),
            "warn",
          );
        const asks = kind.role === "observation" || Object.values(kind.fields).some((spec) => spec.required);
        return button(kind.label + (asks ? "…" : ""), () =>
          (asks ? openEntry : logNow)(current(), { kind: name, subject }),
        );
      }),
      button("Photo…", () => addPhoto(current(), { subject })),
      Object.keys(scene.protocol.treatments).length > 0 &&
        scene.live &&
        button("Treatment…", () => openEntry(current(), { kind: "recompression", subject })),
      button("Other…", () => openEntry(current(), { subject })),
    ],
  );
}

export function showLog(current) {
  const scene = current();
  refill($("entries"), [scene.id, scene.entries], () => [
    ...scene.entries
      .slice(-MOST_ROWS)
      .reverse()
      .map((entry) =>
        el(
          "tr",
          {
            className:
              !entry.in_force && !entry.withdraws
                ? "corrected"
                : entry.warning || Object.keys(entry.concerns).length
                  ? "warned"
                  : "",
          },
          [entry.number, timeText(scene, entry.time_s, true), entry.subject, entry.label].map((cell) =>
            el("td", {}, cell),
          ),
          el("td", { className: "text" }, entry.summary),
          el("td", {}, entry.author),
          el(
            "td",
            { className: "buttons" },
            entry.values.sha256 && button("Show", () => showPhoto(current(), entry)),
            entry.in_force &&
              entry.subject &&
              ["sign", "observation"].includes(entry.role) &&
              button("Photo", () => addPhoto(current(), { entry: entry.number })),
            entry.may_correct && button("Correct", () => openEntry(current(), entry)),
            entry.may_withdraw && button("Withdraw", () => withdraw(current(), entry)),
          ),
        ),
      ),
    scene.entries.length > MOST_ROWS &&
      el("tr", {}, el("td", { colSpan: 7 }, "Earlier entries are in the report and in events.csv.")),
  ]);
}
