// The files of one import. They are uploaded one after another, and none is left out unless it is removed.

const LARGEST_BYTES = 1e9;

/** By the mark in its header. @param {File} file */
export const isArchive = async (file) => (await file.slice(68, 72).text().catch(String)) === "hdaq";

export class Uploads {
  /** @type {Map<string, {done: boolean, problem: string}>} */
  byName = new Map();
  /** @type {Set<string>} */
  removed = new Set();
  queue = Promise.resolve();

  /** @param {(file: File) => Promise<unknown>} send @param {() => void} changed */
  constructor(send, changed) {
    this.send = send;
    this.changed = changed;
  }

  /** @param {File} file */
  add(file) {
    const upload = { done: false, problem: "" };
    this.byName.set(file.name, upload);
    this.removed.delete(file.name);
    this.queue = this.queue.then(async () => {
      if (this.byName.get(file.name) !== upload) return;
      try {
        if (file.size > LARGEST_BYTES) throw new Error("It has over 1 GB. Import it on the command line.");
        await this.send(file);
        upload.done = true;
      } catch (problem) {
        upload.problem = problem.message;
      }
      this.changed();
    });
    this.changed();
  }

  /** @param {string[]} names */
  remove(names) {
    for (const name of names) {
      if (!this.byName.get(name)?.problem) this.removed.add(name);
      this.byName.delete(name);
    }
    this.changed();
  }

  done = () => [...this.byName].filter(([, { done }]) => done).map(([name]) => name);

  /** Those that hold up the import, each with why. */
  missing = () =>
    [...this.byName]
      .filter(([, { done }]) => !done)
      .map(([name, { problem }]) => ({
        name,
        failed: Boolean(problem),
        text: problem ? `${name} was not uploaded. ${problem}` : `Uploading ${name}…`,
      }));
}
