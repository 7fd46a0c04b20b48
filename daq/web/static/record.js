// One session's results as the page holds them, fetched whole once and then only what is new.

import { get } from "./api.js";

const MOST_PROFILE_POINTS = 2000;

export class Record {
  constructor(id, run) {
    Object.assign(this, { id, run, view: null, ecg: null, windows: new Map(), profile: { time_s: [], pressure_kpa: [] } });
  }

  get #run() {
    return this.run ? `&run=${this.run}` : "";
  }

  async loadResults() {
    const ends_s = (this.view?.subjects ?? []).map((each) => this.view.windows.findLast((row) => row.subject === each.id)?.end_s ?? 0);
    const view = await get(`sessions/${this.id}?from_s=${ends_s.length ? Math.min(...ends_s) : 0}${this.#run}`);
    const grew = this.view && view.subjects.length > this.view.subjects.length;
    for (const row of view.windows) this.windows.set(`${row.subject}/${row.end_s}`, row);
    this.view = { ...view, windows: [...this.windows.values()].sort((one, other) => one.end_s - other.end_s) };
    if (grew) await this.loadResults();
  }

  async loadProfile() {
    const old = this.profile.time_s.length > MOST_PROFILE_POINTS ? { time_s: [], pressure_kpa: [] } : this.profile;
    const added = await get(`sessions/${this.id}/pressure?from_s=${(old.time_s.at(-1) ?? -2) + 2}`);
    this.profile = { time_s: [...old.time_s, ...added.time_s], pressure_kpa: [...old.pressure_kpa, ...added.pressure_kpa] };
  }

  /** Without `end_s`, the newest. */
  async loadEcg(end_s) {
    this.ecg = await get(`sessions/${this.id}/ecg?seconds=8${end_s === undefined ? "" : `&end_s=${end_s}`}${this.#run}`);
  }
}
