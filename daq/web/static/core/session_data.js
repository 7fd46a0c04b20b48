// One session's results as the page holds them, fetched whole once and then only what is new.

import { get } from "./api.js";
import { learnTitles } from "./vocabulary.js";

const MOST_PROFILE_POINTS = 2000;
const EXPOSURE_MS = 15000;
/** As `from_s`, it leaves the windows out of a reply. */
export const NO_WINDOWS_S = 1e8;

export class SessionData {
  /** @type {Schemas["SessionOverview"]} */
  view = null;
  /** @type {Schemas["EcgReply"]} */
  ecg = null;
  /** @type {Schemas["SessionState"]} */
  state = null;
  /** @type {Schemas["ExposureProfile"]} */
  exposure = null;
  /** @type {Schemas["PressureProfile"]} */
  profile = { time_s: [], pressure_kpa: [] };
  /** Why it cannot be shown. */
  problem = "";
  /** How often something that a chart shows has come. */
  loads = 0;
  /** @type {Record<string, unknown>} By part, what it was last fetched for. */
  fetched = {};
  /** @type {Map<string, Schemas["Window"]>} */
  #windows = new Map();
  #exposure_ms = -Infinity;

  /**
   * @param {string} id
   * @param {number} [run] With none, it follows the newest.
   * @param {string} [run_id] Of the running session's live run, whose number it finds.
   */
  constructor(id, run, run_id) {
    this.id = id;
    this.run = run;
    this.run_id = run_id;
  }

  /** `whole` drops what is held, so that the windows of two runs are never mixed. @returns {Promise<void>} */
  async loadResults(whole = false) {
    const session = this.id;
    if (this.run_id && !this.run) {
      const { runs } = await get("/api/sessions/{session}", { session, from_s: NO_WINDOWS_S });
      this.run = runs.find((each) => each.id === this.run_id).number;
    }
    const ends_s = (this.view?.subjects ?? []).map(
      (each) => this.view.windows.findLast((row) => row.subject === each.id)?.end_s ?? 0,
    );
    const from_s = ends_s.length && !whole ? Math.min(...ends_s) : 0;
    const view = await get("/api/sessions/{session}", { session, from_s, run: this.run });
    if (this.view && view.run !== this.view.run && !whole) return this.loadResults(true);
    learnTitles(view.subjects);
    if (whole) this.#windows.clear();
    const grew = this.view && view.subjects.length > this.view.subjects.length;
    for (const row of view.windows) this.#windows.set(`${row.subject}/${row.end_s}`, row);
    this.view = { ...view, windows: [...this.#windows.values()].sort((one, other) => one.end_s - other.end_s) };
    this.loads += 1;
    if (grew) await this.loadResults();
  }

  async #loadExposure() {
    if (this.run_id && performance.now() - this.#exposure_ms < EXPOSURE_MS) return;
    this.#exposure_ms = performance.now();
    this.exposure = await get("/api/sessions/{session}/exposure", { session: this.id }).catch(() => this.exposure);
  }

  async loadProfile() {
    const exposure = this.#loadExposure();
    const old = this.profile.time_s.length > MOST_PROFILE_POINTS ? { time_s: [], pressure_kpa: [] } : this.profile;
    const from_s = (old.time_s.at(-1) ?? -2) + 2;
    const added = await get("/api/sessions/{session}/pressure", { session: this.id, from_s });
    this.profile = {
      time_s: [...old.time_s, ...added.time_s],
      pressure_kpa: [...old.pressure_kpa, ...added.pressure_kpa],
    };
    if (!this.run_id) await exposure; // a live page does not wait for it, since its first answer reads the whole dive
    this.loads += 1;
  }

  /** @param {number} at_s */
  async loadState(at_s) {
    this.state = await get("/api/sessions/{session}/state", { session: this.id, at_s, run: this.run });
  }

  /** @param {number | undefined} end_s Without it, the newest. @param {string} lead */
  async loadEcg(end_s, lead) {
    const params = { session: this.id, end_s, run: this.run, lead: lead ? [lead] : undefined };
    this.ecg = await get("/api/sessions/{session}/ecg", params);
  }
}
