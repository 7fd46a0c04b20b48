// The daemon's answer to one question at a time, asked again when it may have changed or if it failed.

import { Refusal } from "../core/api.js";

const RETRY_MS = 10000;

/** @template Value */
export class Latest {
  /** @type {Value} */
  value = null;
  problem = "";
  /** How often `value` or `problem` has changed. */
  changes = 0;
  #about = "";
  #asked = "";
  #retry_ms = Infinity;

  /** @param {() => void} arrived */
  constructor(arrived) {
    this.arrived = arrived;
  }

  /**
   * @param {unknown} about When this changes, the old value is dropped at once.
   * @param {unknown} version When only this does, the old value stays until the new one has come.
   * @param {() => Promise<Value>} load
   */
  async want(about, version, load) {
    const asked = JSON.stringify([about, version]);
    if (asked === this.#asked && performance.now() < this.#retry_ms) return;
    if (JSON.stringify(about) !== this.#about) this.#set(null, "");
    [this.#about, this.#asked, this.#retry_ms] = [JSON.stringify(about), asked, Infinity];
    try {
      const value = await load();
      if (asked === this.#asked) this.#set(value, "");
    } catch (problem) {
      if (!(problem instanceof Refusal)) throw problem;
      if (asked !== this.#asked) return;
      this.#set(this.value, problem.message);
      this.#retry_ms = performance.now() + RETRY_MS;
    }
    this.arrived();
  }

  /** @param {Value} value @param {string} problem */
  #set(value, problem) {
    Object.assign(this, { value, problem, changes: this.changes + 1 });
  }
}
