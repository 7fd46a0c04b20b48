// What the daemon calls its indices and alerts.

import { get } from "./api.js";
import { words } from "./dom.js";

let known = null;

export async function loadVocabulary() {
  known ??= await get("vocabulary");
}

export const alertTitle = (kind) => known?.alerts[kind]?.title ?? words(kind);
export const alertAdvice = (kind) => known?.alerts[kind]?.advice ?? "";
export const indexLabel = (name) => known?.indices[name]?.label ?? name;
export const indexUnit = (name) => known?.indices[name]?.unit ?? "";
