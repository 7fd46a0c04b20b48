// Copies and edits a protocol, draws its profile, has the daemon check it, and saves it as the lab's TOML file.

import { get, post, Refusal } from "../core/api.js";
import { profileCorners } from "../core/dive_plan.js";
import { timed, treatmentCorners } from "../core/treatment_plan.js";
import { field, openForm, showRefusal } from "../parts/dialogs.js";
import { button, el, toast } from "../parts/dom.js";
import { drawPlans, refreshControls } from "./editor_parts.js";
import { sections } from "./editor_sections.js";
import { declaredVitals } from "../core/vocabulary.js";
import { draftOf, nearestName, protocolOf } from "./protocol_draft.js";

/** @import { Draft } from "./protocol_draft.js" */

const KEPT = "protocol_draft"; // in the browser's storage, from the first change until it is saved or discarded
let isOpen = false;

/** @returns {Draft | null} */
const keptDraft = () => JSON.parse(localStorage.getItem(KEPT));

/** Resolves to whether no unsaved draft is left. */
async function discardDraft() {
  const kept = keptDraft();
  if (!kept) return true;
  const warning = el(
    "p",
    {},
    `Your changes to ${kept.name || "the protocol"} are not saved. Cancel goes back to them.`,
  );
  return openForm("Discard the draft?", warning, "Discard it", () => localStorage.removeItem(KEPT));
}

/** @param {Draft} draft @returns {import("./editor_parts.js").Plan[]} */
const plans = ({ profile, treatments }) => [
  ["The dive", [[0, 0], ...profileCorners(profile, profile.baseline_s)]],
  ...treatments.map(
    ({ name, periods }) =>
      /** @type {[string, number[][]]} */ ([
        name ?? "Treatment",
        treatmentCorners({ start_s: 0, periods: timed(periods, 0) }),
      ]),
  ),
];

/** @param {Draft} draft @param {string[]} species @param {Schemas["PressureUnit"]} unit */
async function openEditor(draft, species, unit) {
  const [drawing, verdict] = [el("div", { className: "plans" }), el("div", { role: "status" })];
  const [head, ...rest] = sections(draft, species, unit);
  const body = el("div", { className: "editor" }, head, drawing, rest, button("Check", check), verdict);

  function refresh() {
    verdict.replaceChildren();
    for (const note of body.parentElement?.querySelectorAll(".refusal") ?? []) note.remove();
    refreshControls(body);
    drawPlans(drawing, plans(draft), unit);
  }

  async function send(save = false, replaces = false) {
    try {
      return await post("/api/protocols", {}, { protocol: protocolOf(draft), save, replaces });
    } catch (problem) {
      const names = [...body.querySelectorAll("[name]")].map((each) => each.getAttribute("name"));
      if (problem instanceof Refusal) problem.field = nearestName(problem.field, names);
      throw problem;
    }
  }

  async function check() {
    refresh();
    try {
      const { warnings } = await send();
      const lines = ["✓ It can be saved.", ...warnings.map((each) => `⚠ ${each}`)];
      verdict.replaceChildren(...lines.map((each) => el("div", {}, each)));
      verdict.scrollIntoView({ block: "center" });
    } catch (problem) {
      if (!(problem instanceof Refusal)) throw problem;
      showRefusal(body.closest("form"), problem);
    }
  }

  /** @param {Typed} data */
  async function save(data) {
    const { path, warnings } = await send(true, data.has("confirmed"));
    localStorage.removeItem(KEPT);
    toast(`Saved as ${path}`);
    for (const warning of warnings) toast(`⚠ ${warning}`, true);
  }

  body.addEventListener("input", () => {
    refresh();
    localStorage.setItem(KEPT, JSON.stringify(draft));
  });
  refresh();
  do await openForm("Edit a protocol", body, "Save", save, "Replace it");
  while (!(await discardDraft()));
}

/** @param {string[]} protocols @returns {Promise<Draft | undefined>} */
async function chooseDraft(protocols) {
  const kept = keptDraft();
  const options = kept ? [[`Unsaved draft: ${kept.name}`, ""], ...protocols] : protocols;
  const choice = field("Copy or edit", "name", { options, value: kept ? "" : "generic" });
  /** @type {Draft} */
  let draft;
  const isChosen = await openForm("Edit protocols", choice, "Open", async (data) => {
    const name = data.get("name");
    draft = name ? draftOf(await get("/api/protocols/{name}", { name }), Object.keys(declaredVitals())) : kept;
  });
  if (isChosen) return draft === kept || (await discardDraft()) ? draft : keptDraft();
}

/** @param {Status} status */
export async function openProtocols({ pressure_unit }) {
  if (isOpen) return;
  isOpen = true;
  try {
    const { protocols, species } = await get("/api/presets");
    const draft = await chooseDraft(protocols);
    if (draft) await openEditor(draft, species, pressure_unit);
  } finally {
    isOpen = false;
  }
}
