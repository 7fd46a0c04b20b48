// What the daemon calls its indices and alerts.

import { get } from "./api.js";
import { words } from "../parts/dom.js";

let known = null;

export async function loadVocabulary() {
  known ??= await get("vocabulary");
}

export const alertTitle = (kind) => known?.alerts[kind]?.title ?? words(kind);

/** The title of each kind once. A kind that is over says so, since it shows until it is acknowledged. */
export function alertTitles(alerts, isOver) {
  const kinds = [...new Set(alerts.map((alert) => alert.kind))];
  return kinds.map(
    (kind) => alertTitle(kind) + (alerts.filter((alert) => alert.kind === kind).every(isOver) ? " (ended)" : ""),
  );
}

export const alertAdvice = (kind) => known?.alerts[kind]?.advice ?? "";
export const indexLabel = (name) => known?.indices[name]?.label ?? name;
export const indexUnit = (name) => known?.indices[name]?.unit ?? "";
