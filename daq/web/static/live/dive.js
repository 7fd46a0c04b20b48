// A dive as it is watched or reviewed: the chamber, the tiles, the open tile and the log.

import { scene, state } from "../core/store.js";
import { showLog } from "../log/log_table.js";
import { askAboutSpans } from "../log/open_spans.js";
import { $, attempt, hasChanged } from "../parts/dom.js";
import { DOUBLE_TAP_MS } from "../parts/double_taps.js";
import { go } from "../parts/navigation.js";
import { showChamber } from "./chamber.js";
import { openHandover } from "./handover.js";
import { drawProfile } from "./profile.js";
import { scrollDetail, showDetail } from "./subject_panel.js";
import { scrollTiles, showTiles } from "./tiles.js";

let tapped_ms = -Infinity;

/** Opens that tile, or closes it if it is open. @param {string} id */
function toggle(id) {
  if (performance.now() - tapped_ms < DOUBLE_TAP_MS && id === state.address.tile) return;
  tapped_ms = performance.now();
  go({ ...state.address, tile: id === state.address.tile ? undefined : id });
  (state.address.tile ? $("detail") : document.body).scrollIntoView({ behavior: "smooth" });
}

/** @param {Scene} shown */
export function showDive(shown) {
  const opened = shown.subjects.length === 1 ? shown.subjects[0].id : state.address.tile;
  showChamber(shown);
  showTiles(shown, opened, toggle);
  showDetail(shown, opened);
  showLog(shown);
  if (hasChanged($("profile"), [shown.drawn, innerWidth])) drawProfile($("profile"), shown);
  askAboutSpans(shown);
}

/** @param {number} seconds */
export function animateDive(seconds) {
  if ($("dive").hidden) return;
  scrollTiles(seconds);
  scrollDetail(seconds);
}

$("handover").onclick = () => attempt(() => openHandover(scene()));
$("detail-close").onclick = () => {
  go({ ...state.address, tile: undefined });
  document.body.scrollIntoView({ behavior: "smooth" });
};
