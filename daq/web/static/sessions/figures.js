// The report's figures, to download one by one or all together.

import { get } from "../core/api.js";
import { openForm } from "../parts/dialogs.js";
import { busyButton, button, download, el, saveFile } from "../parts/dom.js";

const DRAWING_MS = 900000;

/** @param {{session: string, run?: number}} wanted */
export async function openFigures(wanted) {
  const { figures } = await get("/api/sessions/{session}/figures", wanted, DRAWING_MS);
  const each = figures.map(({ name, svg }) =>
    button(name, () => saveFile(new Blob([svg], { type: "image/svg+xml" }), `${wanted.session.slice(0, 8)}-${name}`)),
  );
  openForm("Figures", [
    el("p", {}, each.length ? "Each is an SVG whose text can be edited." : "This session's report has no figures."),
    each.length > 0 &&
      busyButton(
        "Download all",
        "Preparing…",
        () => download("/api/sessions/{session}/figures.zip", wanted),
        "primary",
      ),
    el("div", { id: "figures" }, each),
  ]);
}
