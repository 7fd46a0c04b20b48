// The tools of a past session: its tachogram, a new analysis, and downloads.

import { download, get, pause, post } from "../core/api.js";
import { drawTachogram } from "../parts/charts.js";
import { asOperator, field, fields, openForm } from "../parts/dialogs.js";
import { $, toast } from "../parts/dom.js";
import { send } from "../log/log.js";
import { readTime, timeText } from "../core/times.js";

let loaded = { key: null };

function nameSegment(scene, subject, start_s, end_s) {
  const content = fields(
    field("Name", "text", { required: true }),
    field("From", "time", { value: timeText(scene, start_s, true) }),
    field("To", "end", { value: timeText(scene, end_s, true) }),
    field("For", "subject", { options: [subject, ["All subjects", ""]] }),
  );
  return asOperator((author) =>
    openForm("Name this segment", content, "Save", (data) => {
      const [time, end] = ["time", "end"].map((name) => readTime(scene, data.get(name)));
      return send(scene, { kind: "segment", subject: data.get("subject"), text: data.get("text"), time, end, author });
    }),
  );
}

export function showTachogram(current, id) {
  const scene = current();
  $("tachogram").hidden = scene.live || !scene.run;
  if ($("tachogram").hidden) return;
  const key = `sessions/${scene.id}/beats?subject=${encodeURIComponent(id)}&run=${scene.run}`;
  const draw = () =>
    loaded.beats &&
    drawTachogram($("tachogram"), current(), loaded.beats, id, (...span_s) => nameSegment(current(), id, ...span_s));
  if (loaded.key !== key) {
    loaded = { key };
    const mine = loaded;
    get(key).then(
      (beats) => Object.assign(mine, { beats }) && draw(),
      (problem) => toast(problem.message, true),
    );
  } else if (loaded.moment_s !== scene.now_s || loaded.entries !== scene.entries.length) draw();
  Object.assign(loaded, { moment_s: scene.now_s, entries: scene.entries.length });
}

async function working(node, text, work) {
  const label = node.textContent;
  Object.assign(node, { disabled: true, textContent: text });
  await work().catch((problem) => toast(`Not done: ${problem.message}`, true));
  Object.assign(node, { disabled: false, textContent: label });
}

/** Why the results under review are not current, or "". */
export function outOfDateText({ run, out_of_date, analysing }) {
  if (!out_of_date) return "";
  const advice = analysing ? "The session is being analysed again." : "Press Analyse again.";
  return `⚠ These results are out of date. They are of run ${run}, and ${out_of_date}. ${advice}`;
}

/** `picked` is the run that the operator chose, if any. With none, the daemon brings the results up to date. */
export const save = (id, what, picked) =>
  working($(what), "Preparing…", () => download(`sessions/${id}/${what}${picked ? `?run=${picked}` : ""}`));

export const reanalyse = (id, done) =>
  working($("reanalyse"), "Analysing…", async () => {
    const { run } = await post(`sessions/${id}/runs`);
    let view;
    do {
      await pause(1000);
      view = await get(`sessions/${id}?run=${run}&from_s=100000000`);
    } while (view.analysing);
    done(id);
    if (!view.finished)
      throw new Error(
        `the analysis stopped before the end, so run ${run} is incomplete. The daemon's log may say why.`,
      );
  });
