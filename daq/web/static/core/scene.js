// Everything that the page shows of one session, as of now or of the moment under review.

const LOOKAHEAD_S = 30;
const OLD_ECG_S = 10;
export const FAST_PACE = 2;
const NO_RUN = "This session has no results yet. Press Analyse again.";

/**
 * @param {import("./session_data.js").SessionData} data
 * @param {{status: Status, heard_ms: number, pace: number}} daemon
 * @param {{moment_s: number, replay: boolean, sought: boolean, playing: boolean} | null} review Null for the running session.
 */
export function sceneOf(data, { status, heard_ms, pace }, review) {
  const { view } = data;
  const [live, running, unit] = [!review, status.session, status.pressure_unit];
  const now_s = live ? running.elapsed_s : review.moment_s;
  const until_s = review?.replay ? now_s : Infinity;
  const liveNow = () => now_s + (performance.now() - heard_ms) / 1000;
  /** @type {(Schemas["AlertFields"] & Partial<Schemas["AlertView"]>)[]} */
  const alerts = live
    ? status.alerts.filter((alert) => alert.session === view.id)
    : view.alerts.filter((alert) => alert.raised_s <= until_s);
  return {
    ...view,
    live,
    now_s,
    until_s,
    unit,
    status,
    alerts,
    liveNow,
    /** It changes whenever a chart would. */
    drawn: `${view.id}/${view.run}/${data.loads}/${live || now_s}`,
    playing: live || review.playing,
    sought: Boolean(review?.sought),
    offset_s: live ? status.clock_offset_s : 0,
    /** Where the session ends, so far. */
    axis_s: live ? now_s : view.end_s,
    stages: view.stages
      .filter((stage) => stage.start_s <= until_s)
      .map((stage) => (stage.end_s > until_s ? { ...stage, end_s: null } : stage)),
    subjects: view.subjects.map((each) => ({
      ...each,
      devices: each.worn.find((span) => !live && now_s < span.until_s)?.devices ?? each.devices,
    })),
    profile: data.profile,
    exposure: data.exposure,
    ecg: live && data.ecg?.end_s < now_s - OLD_ECG_S && pace <= FAST_PACE ? null : data.ecg,
    windows: view.windows.filter((row) => row.end_s + LOOKAHEAD_S <= until_s),
    entries: view.entries.filter((entry) => entry.time_s <= until_s),
    tiles: live
      ? Object.fromEntries(running.subjects.map((each) => [each.id, each.tile]))
      : (data.state?.subjects ?? {}),
    treatment: (live ? running : data.state)?.treatment ?? null,
    notes: live ? running.notes : view.run ? [] : [NO_RUN],
    /** @param {number} kpa */
    inUnit: (kpa) => (kpa - (unit.from_surface ? view.surface_kpa : 0)) / unit.kpa,
  };
}
