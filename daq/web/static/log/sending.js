// Sends an entry to the log, and says what became of it.

import { NO_ANSWER, newId, pause, post, QUERIED, Refusal } from "../core/api.js";
import { refresh } from "../core/polling.js";
import { state } from "../core/store.js";
import { momentText, timeText } from "../core/times.js";
import { words } from "../core/vocabulary.js";
import { openForm, tickBox } from "../parts/dialogs.js";
import { el, toast } from "../parts/dom.js";
import { asOperator } from "../parts/operator.js";

const DOUBLE_TAP_MS = 2000;
const RETRY_MS = 2000;

/** @typedef {Schemas["EntryRequest"]} Request */

/** @param {Scene} scene @param {string} kind */
export const labelOf = (scene, kind) => scene.protocol.log[kind]?.label ?? words(kind);
/** @param {Scene} scene @param {Entry} entry */
export const undo = (scene, entry) => logNow(scene, { corrects: entry.number, withdraws: true, reason: "undone" });

/** @param {Scene} scene @param {Request} request */
export async function send(scene, request) {
  const entry = await post("/api/sessions/{session}/entries", { session: scene.id }, request);
  const [total, what] = [entry.values.total_mg_per_kg, `${entry.label} ${entry.subject}`.trim()];
  const totalText = total === undefined ? "" : `; total ${Number(Number(total).toPrecision(4))} mg/kg`;
  if (entry.withdraws) toast(`Withdrawn: ${what}${entry.restores ? `. Entry ${entry.restores} counts again.` : ""}`);
  else if (entry.corrects) toast(`Corrected: ${what}`);
  else toast(`Logged ${what} at ${timeText(scene, entry.time_s)}${totalText}`, false, () => undo(scene, entry));
  if (scene.live && state.status.session?.id !== scene.id)
    toast(`⚠ Entry ${entry.number} went to session ${scene.id.slice(0, 8)}, which has stopped.`, true);
  const concerns = entry.in_force ? Object.values(entry.concerns).join(". ") : "";
  if (concerns) toast(`▲ ${entry.subject}: ${concerns}`, true);
  if (entry.in_force && entry.time_s < -60)
    toast(`⚠ Entry ${entry.number} is dated ${momentText(scene, entry.time_s)}.`, true);
  if (entry.warning && entry.role !== "sign") toast(`⚠ ${entry.warning}`, true); // at a sign, a form asks about open spans
  refresh();
}

/** A one-tap entry that the daemon has queried. It keeps the time of the tap. @param {Scene} scene @param {Request} request @param {Refusal} problem */
function openQuery(scene, request, problem) {
  const query = el("p", { className: "error" }, `${problem.query} Nothing is logged unless you confirm it.`);
  const title = request.corrects
    ? `Correct entry ${request.corrects}?`
    : `Log ${labelOf(scene, request.kind)} ${request.subject}?`;
  return openForm(title, [query, tickBox({ required: true })], "Save", () =>
    send(scene, { ...request, confirmed: true }),
  );
}

let tapped = { what: "", at_ms: 0 };

/** Keeps trying while the daemon is away. The request's id keeps it from being logged twice. @param {Scene} scene @param {Partial<Request>} entry */
export async function logNow(scene, entry) {
  const what = JSON.stringify(entry);
  if (tapped.what === what && performance.now() - tapped.at_ms < DOUBLE_TAP_MS) return;
  tapped = { what, at_ms: performance.now() };
  const time = entry.corrects || !scene.live ? {} : { time: scene.liveNow() };
  await asOperator(async (author) => {
    const request = { ...time, ...entry, author, request_id: newId() };
    let notice;
    try {
      for (;;) {
        try {
          return await send(scene, request);
        } catch (problem) {
          if (problem.status === QUERIED) return void openQuery(scene, request, problem);
          if (!(problem instanceof Refusal && (problem.status === NO_ANSWER || problem.status >= 500))) throw problem;
          notice ??= toast(
            `NOT SAVED YET: ${labelOf(scene, entry.kind ?? "entry")} ${entry.subject ?? ""}. Keep this page open.`,
            true,
          );
          await pause(RETRY_MS);
        }
      }
    } finally {
      notice?.remove();
    }
  });
}
