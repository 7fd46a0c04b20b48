// One session's results as the page holds them, fetched whole once and then only what is new.

import { get } from "./api.js";

const MOST_PROFILE_POINTS = 2000;
const EXPOSURE_MS = 15000;

export class Record {
  /** `run` is its number; with none, it follows the newest. A live record is given `run_id`, and finds the number. */
  constructor(id, run, run_id = null) {
    Object.assign(this, {
      id,
      run,
      run_id,
      view: null,
      ecg: null,
      state: null,
      exposure: null,
      exposureAsked: -Infinity,
      windows: new Map(),
      profile: { time_s: [], pressure_kpa: [] },
    });
  }

  get #run() {
    return this.run ? `&run=${this.run}` : "";
  }

  /** `whole` drops what is held, so that the windows of two runs are never mixed. */
  async loadResults(whole = false) {
    if (this.run_id)
      this.run ??= (await get(`sessions/${this.id}?from_s=100000000`)).runs.find(
        (each) => each.id === this.run_id,
      ).number;
    const ends_s = (this.view?.subjects ?? []).map(
      (each) => this.view.windows.findLast((row) => row.subject === each.id)?.end_s ?? 0,
    );
    const from_s = ends_s.length && !whole ? Math.min(...ends_s) : 0;
    const view = await get(`sessions/${this.id}?from_s=${from_s}${this.#run}`);
    if (this.view && view.run !== this.view.run && !whole) return this.loadResults(true);
    if (whole) this.windows.clear();
    const grew = this.view && view.subjects.length > this.view.subjects.length;
    for (const row of view.windows) this.windows.set(`${row.subject}/${row.end_s}`, row);
    this.view = { ...view, windows: [...this.windows.values()].sort((one, other) => one.end_s - other.end_s) };
    if (grew) await this.loadResults();
  }

  /** A live page does not wait for it, since its first answer reads the whole dive. */
  async loadExposure() {
    if (performance.now() - this.exposureAsked < EXPOSURE_MS) return;
    this.exposureAsked = performance.now();
    this.exposure = await get(`sessions/${this.id}/exposure`).catch(() => null);
  }

  async loadProfile() {
    const exposure = this.loadExposure();
    const old = this.profile.time_s.length > MOST_PROFILE_POINTS ? { time_s: [], pressure_kpa: [] } : this.profile;
    const added = await get(`sessions/${this.id}/pressure?from_s=${(old.time_s.at(-1) ?? -2) + 2}`);
    this.profile = {
      time_s: [...old.time_s, ...added.time_s],
      pressure_kpa: [...old.pressure_kpa, ...added.pressure_kpa],
    };
    if (!this.run_id) await exposure; // a past session is drawn only once
  }

  async loadState(at_s) {
    this.state = await get(`sessions/${this.id}/state?at_s=${at_s}${this.#run}`);
  }

  /** Without `end_s`, the newest. */
  async loadEcg(end_s, lead) {
    this.ecg = await get(
      `sessions/${this.id}/ecg?seconds=8${end_s === undefined ? "" : `&end_s=${end_s}`}${lead && `&lead=${encodeURIComponent(lead)}`}${this.#run}`,
    );
  }
}
