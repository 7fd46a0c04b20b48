// What the daemon calls its indices and alerts.

import { get } from "./api.js";

/** @type {Schemas["Vocabulary"]} */
let known = null;

/** @type {Map<string, string>} The titles of the alerts about channels that only a session knows. */
const ownTitles = new Map();

/** @param {Schemas["SubjectOverview"][]} subjects */
export function learnTitles(subjects) {
  for (const { alarm, label } of subjects.flatMap((each) => each.courses))
    if (alarm) ownTitles.set(`${alarm}_limit`, `${label} limit`);
}

export const declaredVitals = () => known?.vitals ?? {};

export async function loadVocabulary() {
  known ??= await get("/api/vocabulary");
}

/** @param {string} name */
export const words = (name) => name.replaceAll("_", " ");
/** @param {string} kind */
export const alertTitle = (kind) => known?.alerts[kind]?.title ?? ownTitles.get(kind) ?? words(kind);
/** @param {string} kind */
export const alertAdvice = (kind) => known?.alerts[kind]?.advice ?? "";
/** @param {string} name */
export const indexLabel = (name) => known?.indices[name]?.label ?? name;
/** @param {string} name */
export const indexUnit = (name) => known?.indices[name]?.unit ?? "";
