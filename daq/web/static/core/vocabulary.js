// What the daemon calls its indices and alerts.

import { get } from "./api.js";

/** @type {Schemas["Vocabulary"]} */
let known = null;

export async function loadVocabulary() {
  known ??= await get("/api/vocabulary");
}

/** @param {string} name */
export const words = (name) => name.replaceAll("_", " ");
/** @param {string} kind */
export const alertTitle = (kind) => known?.alerts[kind]?.title ?? words(kind);
/** @param {string} kind */
export const alertAdvice = (kind) => known?.alerts[kind]?.advice ?? "";
/** @param {string} name */
export const indexLabel = (name) => known?.indices[name]?.label ?? name;
/** @param {string} name */
export const indexUnit = (name) => known?.indices[name]?.unit ?? "";
