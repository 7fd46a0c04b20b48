// Polls the daemon, and shows the live session or a past one.

import { canSound, chime, showAlarms, startSound, testAlarm } from "./banner/alarms.js";
import { get, pause } from "./core/api.js";
import { showChamber, showIdle } from "./live/chamber.js";
import { drawProfile } from "./parts/charts.js";
import { scrollDetail, showDetail, showDetailEcg } from "./live/subject_panel.js";
import { askOperator, askToken, showOperator } from "./parts/dialogs.js";
import { $, clock, refill, toast } from "./parts/dom.js";
import { openHandover } from "./live/handover.js";
import { openImport } from "./import/form.js";
import { openEntry, showLog } from "./log/log.js";
import { openProtocol, openReopen } from "./live/corrections.js";
import { askAboutSpans } from "./log/open_spans.js";
import { openProtocols } from "./setup/protocol_editor.js";
import { openGroups } from "./study/record_forms.js";
import { periodNow, treatmentOf } from "./core/treatment_plan.js";
import { Record } from "./core/session_data.js";
import { outOfDateText, reanalyse, save } from "./sessions/review.js";
import { openPast, openStop, openSubject } from "./setup/session_forms.js";
import { openStart } from "./live/start.js";
import { scrollTiles, showTileEcg, showTiles } from "./live/tiles.js";
import { timeText } from "./core/times.js";
import { loadVocabulary } from "./core/vocabulary.js";

const POLL_MS = 1000;
const STALE_MS = 3500;
const PROFILE_MS = 5000;
const LOOKAHEAD_S = 30;
const NO_RUN = "This session has no results yet. Press Analyse again.";

let status = null;
let heard = performance.now();
let record = null;
let review = null; // of a past session: { moment_s, playing, replay }
let loaded = {}; // what the record was last fetched for
let chosen = null; // the subject whose tile is open
let hurry = () => {};

const isStale = () => performance.now() - heard > STALE_MS;

/** Everything that the page shows, as of now or of the moment under review. */
function scene() {
  const { view } = record;
  const live = !review;
  const now_s = live ? status.session.elapsed_s : review.moment_s;
  const until_s = review?.replay ? now_s : Infinity;
  const known = (rows, time, delay_s = 0) => rows.filter((row) => row[time] + delay_s <= until_s);
  const unit = status.pressure_unit;
  const stages = known(view.stages, "start_s").map((stage) =>
    stage.end_s > until_s ? { ...stage, end_s: null } : stage,
  );
  return {
    ...view,
    live,
    now_s,
    until_s,
    unit,
    status,
    stages,
    changed,
    subjects: view.subjects.map((each) => ({
      ...each,
      devices: each.worn.find((span) => !live && now_s < span.until_s)?.devices ?? each.devices,
    })),
    offset_s: live ? status.clock_offset_s : 0,
    axis_s: live ? now_s : view.end_s,
    late: view.late_alarms,
    profile: record.profile,
    exposure: record.exposure,
    ecg: live && record.ecg?.end_s < now_s - 10 && !isFast() ? null : record.ecg,
    windows: known(view.windows, "end_s", LOOKAHEAD_S),
    alerts: live ? status.alerts.filter((alert) => alert.session === view.id) : known(view.alerts, "raised_s"),
    entries: known(view.entries, "time_s"),
    tiles: live
      ? Object.fromEntries(status.session.subjects.map((each) => [each.id, each.tile]))
      : (record.state?.subjects ?? {}),
    treatment: (live ? status.session : record.state)?.treatment ?? null,
    sought: Boolean(review?.sought),
    notes: live ? status.session.notes : view.run ? [] : [NO_RUN],
    inUnit: (kpa) => (kpa - (unit.from_surface ? view.surface_kpa : 0)) / unit.kpa,
    liveNow: () => now_s + (performance.now() - heard) / 1000,
    seek: review && seek,
  };
}

let pace = 1; // session seconds for each real one: more in a demo
const isFast = () => pace > 2;

function render(redraw = false) {
  const running = status.session;
  const showing = Boolean(record?.view && (review || running?.id === record.id));
  $("start").hidden = Boolean(running) || !status.devices.length;
  for (const id of ["stop", "add-subject", "protocol"]) $(id).hidden = !showing || Boolean(review);
  $("groups").hidden = $("handover").hidden = !showing;
  $("review").hidden = $("review-mark").hidden = !review;
  const outOfDate = review && showing ? outOfDateText(record.view) : "";
  Object.assign($("out-of-date"), { hidden: !outOfDate, textContent: outOfDate });
  $("idle").hidden = Boolean(running || review);
  for (const id of ["chamber", "subjects", "log"]) $(id).hidden = !showing;
  $("heading").textContent = running
    ? `● Recording ${running.protocol}${showing && !review && record.view.simulated ? " · SIMULATED" : ""}`
    : "Not recording";
  if (!$("idle").hidden) showIdle(status, () => openReopen("last", changed));
  $("detail").hidden ||= !showing;
  if (!showing) return;
  if (review) showReview();
  showChamber(scene(), status);
  showTiles(scene(), opened(), choose);
  showDetail(scene, opened(), redraw);
  showLog(scene);
  if (redraw) drawProfile($("profile"), scene());
  askAboutSpans(scene());
}

/** For a round that is due, also while a past session is shown, and for each new period of a treatment. */
function remind() {
  const { subjects = [], elapsed_s } = status.session ?? {};
  const rounds = subjects
    .filter((each) => (each.observation_due_s ?? Infinity) <= elapsed_s)
    .map((each) => `${each.id}/${each.observation_due_s}`);
  const treatment = !review && record?.view && status.session?.id === record.id && treatmentOf(scene());
  const periods = treatment?.periods?.length ? [`${treatment.entry}/${periodNow(scene(), treatment)}`] : [];
  chime([...rounds, ...periods], rounds.length > 0);
}

const opened = () => (record.view.subjects.length === 1 ? record.view.subjects[0].id : chosen);

function choose(id) {
  chosen = id === chosen ? null : id;
  render(true);
  (chosen ? $("detail") : document.body).scrollIntoView({ behavior: "smooth" });
  hurry();
}

function showReview() {
  const { view } = record;
  $("review-mark").textContent = `${review.replay ? "REPLAY" : "PAST SESSION"} ${view.id.slice(0, 8)}: NOT LIVE`;
  $("play").textContent = review.playing ? "❚❚ Pause" : "▶ Replay";
  Object.assign($("moment"), { max: view.end_s, value: review.moment_s });
  $("moment-text").textContent = timeText(scene(), review.moment_s, true);
  refill($("run"), [view.runs, view.run], () =>
    view.runs.map(
      (run) =>
        new Option(
          `Run ${run.number}${run.live ? ", live" : run.hindsight ? ", hindsight" : ""}`,
          run.number,
          false,
          run.number === view.run,
        ),
    ),
  );
}

function changed() {
  loaded.results = null;
  hurry();
}

function seek(moment_s) {
  Object.assign(review, { moment_s: Math.min(Math.max(moment_s, 0), record.view.end_s), sought: true });
  showReview();
  hurry();
}

function show(next, reviewing) {
  [record, review, loaded] = [next, reviewing, {}];
  hurry();
}

async function pollStatus() {
  for (;;) {
    try {
      await loadVocabulary();
      const [before, before_ms] = [status?.session, heard];
      status = await get(`status?sound=${canSound()}`, STALE_MS);
      heard = performance.now();
      if (before && status.session) pace = (1000 * (status.session.elapsed_s - before.elapsed_s)) / (heard - before_ms);
      showAlarms(status, changed);
      render();
      remind();
    } catch (problem) {
      if (problem.status === 401) await askToken();
      else if (!problem.status && !["TypeError", "TimeoutError"].includes(problem.name)) reportError(problem);
    }
    await pause(POLL_MS);
  }
}

/** A new run of the same session takes the old one's place only once it has loaded, so that the buttons always work. */
async function followLive(session) {
  const next = session && new Record(session.id, null, session.run_id);
  const renewed = next && next.id === record?.id && record.view;
  if (renewed) {
    Object.assign(next, { profile: record.profile, ecg: record.ecg });
    await next.loadResults().catch(() => {}); // it is tried again at the next poll
  }
  if (!review && (!renewed || next.view)) show(next, null);
}

/** Apart from the status, so that a slow chart never delays an alarm. */
async function pollRecord() {
  for (;;) {
    const hurried = new Promise((resolve) => {
      hurry = resolve;
    });
    const waited = pause(status ? POLL_MS : 50);
    if (status && !review && status.session?.run_id !== record?.run_id) await followLive(status.session);
    const mine = record;
    const fetched = status && mine && (await fetchRecord(mine, loaded).catch(() => null));
    if (fetched && mine === record) {
      render(fetched.redraw);
      if (mine.ecg && !$("subjects").hidden) {
        showTileEcg(mine.ecg, !review || review.playing);
        showDetailEcg(mine.ecg, opened(), !review || review.playing);
      }
    }
    await Promise.race([waited, hurried]);
  }
}

async function fetchRecord(mine, last) {
  const wanted = {
    results: review ? (mine.view?.analysing ? performance.now() : "past") : status.session.revision,
    profile: review ? "past" : Math.floor(performance.now() / (isFast() ? POLL_MS : PROFILE_MS)),
    state: review ? `${review.moment_s}/${mine.view?.entries.length}/${mine.view?.finished}` : "live",
    ecg: review ? `${review.moment_s}/${$("lead").value}/${chosen}` : performance.now(),
  };
  const stale = Object.keys(wanted).filter((part) => wanted[part] !== last[part]);
  const load = {
    results: () => mine.loadResults(),
    profile: () => mine.loadProfile(),
    state: () => review && mine.loadState(review.moment_s),
    ecg: () => mine.loadEcg(review?.moment_s, $("lead").value),
  };
  const before = { ...last };
  Object.assign(last, wanted);
  await Promise.all(stale.map((part) => load[part]())).catch((problem) => {
    Object.assign(last, { results: null, profile: before.profile, state: null, ecg: null });
    throw problem;
  });
  return stale.length ? { redraw: Boolean(review) || stale.length > 1 } : null;
}

let frame_ms = performance.now();
setInterval(() => {
  const seconds = (performance.now() - frame_ms) / 1000;
  frame_ms = performance.now();
  scrollTiles(seconds);
  scrollDetail(seconds);
  if (review?.playing && record.view) {
    review.moment_s = Math.min(review.moment_s + seconds * Math.max(Number($("speed").value), 0), record.view.end_s);
    review.playing = review.moment_s < record.view.end_s;
  }
  document.body.classList.toggle("is-stale", isStale());
  $("stale").hidden = !isStale();
  if (isStale())
    $("stale").textContent =
      `✕ NO CONTACT with the daemon for ${clock((frame_ms - heard) / 1000)}. This page is stale, and shows no new alarm.`;
}, 50);

const showPast = (id) => show(new Record(id), { moment_s: 8, playing: false, replay: false });

function imported(id) {
  showPast(id);
  actions.reanalyse();
  save(id, "report");
}

document.addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
document.addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length || event.target.type === "file") return;
  event.preventDefault();
  openImport(imported, [...event.dataTransfer.files]);
});

const actions = {
  operator: askOperator,
  test: testAlarm,
  menu: () => $("top").classList.toggle("menu-open"),
  handover: () => openHandover(scene()),
  protocol: () => openProtocol(scene()),
  groups: () => openGroups(scene()),
  protocols: () => openProtocols(status),
  "detail-close": () => choose(chosen),
  report: () => save(record.id, "report", record.run),
  tables: () => save(record.id, "tables", record.run),
  reanalyse: () => reanalyse(record.id, (id) => review && record.id === id && show(new Record(id), review)),
  start: () => openStart(status, changed),
  stop: () => openStop(status.session.id, changed),
  past: () => openPast(showPast),
  import: () => openImport(imported),
  live: () => show(null, null),
  "add-subject": () => openSubject(scene()),
  "add-entry": () => openEntry(scene()),
  back: () => seek(review.moment_s - 5),
  forward: () => seek(review.moment_s + 5),
  play: () => {
    Object.assign(review, { playing: !review.playing, replay: true });
    seek(review.moment_s < record.view.end_s ? review.moment_s : 0);
  },
};
for (const [id, action] of Object.entries(actions))
  $(id).onclick = async () => {
    while (!status && ["protocols", "start"].includes(id)) await pause(50); // they may be pressed as the page loads
    try {
      await action();
    } catch (problem) {
      if (!problem.status && !["TypeError", "TimeoutError"].includes(problem.name)) throw problem;
      toast(`Not done: ${problem.status ? problem.message : "the daemon did not answer. Try again."}`, true);
    }
  };
$("moment").oninput = (event) => seek(Number(event.target.value));
$("run").onchange = (event) => show(new Record(record.id, event.target.value), review);

$("lead").onchange = () => hurry();
$("tools").addEventListener("click", () => $("top").classList.remove("menu-open"));
new ResizeObserver(() => document.body.style.setProperty("--top", `${$("top").offsetHeight}px`)).observe($("top"));

showOperator();
startSound(isStale);
pollStatus();
pollRecord();
