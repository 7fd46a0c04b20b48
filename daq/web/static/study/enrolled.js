// Who is enrolled in a study, over all its sessions, and what each still lacks.

import { get, post, Refusal } from "../core/api.js";
import { refresh } from "../core/polling.js";
import { field, openForm } from "../parts/dialogs.js";
import { button, el, hasChanged, refill, table } from "../parts/dom.js";
import { asOperator, operator } from "../parts/operator.js";

const FRESH_MS = 30000;
const content = el("div");
export const enrolled = el("div", { id: "enrolled" }, content);
let chosen = "";
let asked = 0;

/** Asks again when the running session's log grows, and now and then for what was done elsewhere. @param {Scene} [scene] */
export function showEnrolled(scene) {
  const moment = [scene?.id, scene?.entries.length, Math.floor(Date.now() / FRESH_MS)];
  if (hasChanged(enrolled, moment)) load(chosen || scene?.details.study);
}

/** @param {string} [wanted] */
async function load(wanted) {
  const turn = ++asked;
  try {
    const studies = await get("/api/studies");
    const [names, usual] = [
      studies.map((each) => each.name),
      studies.findLast((each) => each.created) ?? studies.at(-1),
    ];
    const name = names.find((each) => each.toLowerCase() === wanted?.trim().toLowerCase()) ?? usual?.name;
    const study = name && (await get("/api/studies/enrolled", { study: name }));
    if (turn === asked) refill(content, [names, study], () => (study ? studyParts(study, names) : null));
  } catch (problem) {
    if (!(problem instanceof Refusal)) throw problem;
    const text = `Who is enrolled cannot be shown. ${problem.message}`;
    if (turn === asked) refill(content, text, () => el("p", { className: "error" }, text));
  }
}

/** @param {Schemas["StudyView"]} study @param {string[]} names */
function studyParts(study, names) {
  const choice = field("Study", "study", { options: names, value: study.name });
  choice.input.onchange = () => {
    chosen = choice.input.value;
    load(chosen);
  };
  const design = study.created
    ? `${study.groups.join(", ")}, in blocks of ${study.block}${study.stratify && ` for each ${study.stratify}`}.`
    : "It has no allocation list.";
  return [
    el(
      "div",
      { className: "row" },
      el("h2", {}, `Enrolled: ${study.animals.length}`),
      el("span", { className: "spacer" }),
      choice,
      study.blinded && button("Unblind the study…", () => openUnblind(study.name), "for-signer"),
    ),
    el("p", { className: "dim" }, design, study.blinded && " It is blinded."),
    table(
      ["Animal", "Group", "Sessions", "Fate", "Still lacks"],
      study.animals.map((each) => [
        each.id,
        each.group_hidden ? "hidden" : each.group || "no group",
        each.sessions.map((id) => el("div", {}, el("a", { href: `#/sessions/${id}` }, id.slice(0, 8)))),
        each.fate,
        each.lacks.length ? each.lacks.map((text) => el("div", {}, text)) : "nothing",
      ]),
    ),
  ];
}

/** @param {string} name */
function openUnblind(name) {
  const warning = el("p", {}, `Everyone will see the groups in all sessions of ${name}. This cannot be undone.`);
  /** @param {Typed} data */
  const save = async (data) => {
    await post("/api/studies/unblind", {}, { name, author: operator(), reason: data.get("reason") });
    refresh();
    await load(name);
  };
  return asOperator(() =>
    openForm("Unblind the study", [warning, field("Reason", "reason", { required: true })], "Unblind", save),
  );
}
