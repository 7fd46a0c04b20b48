// The tools of a past session: its tachogram, a new analysis, and downloads.

import { download, get, pause, post } from "./api.js";
import { drawTachogram } from "./charts.js";
import { $, toast } from "./dom.js";

let loaded = { key: null };

export function showTachogram(current, id) {
  const scene = current();
  $("tachogram").hidden = scene.live || !scene.run;
  if ($("tachogram").hidden) return;
  const key = `sessions/${scene.id}/beats?subject=${encodeURIComponent(id)}&run=${scene.run}`;
  const draw = () => loaded.beats && drawTachogram($("tachogram"), current(), loaded.beats);
  if (loaded.key !== key) {
    loaded = { key };
    const mine = loaded;
    get(key).then((beats) => Object.assign(mine, { beats }) && draw(), (problem) => toast(problem.message, true));
  } else if (loaded.moment_s !== scene.now_s) draw();
  loaded.moment_s = scene.now_s;
}

async function working(node, text, work) {
  const label = node.textContent;
  Object.assign(node, { disabled: true, textContent: text });
  await work().catch((problem) => toast(`Not done: ${problem.message}`, true));
  Object.assign(node, { disabled: false, textContent: label });
}

export const save = (scene, what) => working($(what), "Preparing…", () => download(`sessions/${scene.id}/${what}${scene.run ? `?run=${scene.run}` : ""}`));

export const reanalyse = (scene, done) =>
  working($("reanalyse"), "Analysing…", async () => {
    await post(`sessions/${scene.id}/runs`);
    while (!(await get(`sessions/${scene.id}?from_s=100000000`)).finished) await pause(1000);
    done();
  });
