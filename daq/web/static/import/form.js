// Importing files: see how they are read, put that right, and store them as a session.

import { get, newId, post, put, Refusal } from "../core/api.js";
import { field, fields, openForm } from "../parts/dialogs.js";
import { attempt, button, el, refill, toast } from "../parts/dom.js";
import { studyField } from "../study/register_fields.js";
import { go } from "../parts/navigation.js";
import { operator } from "../parts/operator.js";
import { Choices, choicesOf, YOUR_RATE } from "./choices.js";
import { Controls } from "./controls.js";
import { drawPlots, lastTime } from "./plots.js";
import { isArchive, Uploads } from "./uploads.js";

const READING_MS = 1800000;
const TYPING_MS = 600;

/** @type {Promise<ImportForm>} While the form is open. */
let opened = null;

/** @param {File[]} files */
export async function openImport(files = []) {
  const closed = () => {
    opened = null;
  };
  opened ??= get("/api/presets").then((presets) => {
    const form = new ImportForm(presets);
    form.open().finally(closed);
    return form;
  });
  opened.catch(closed);
  (await opened).add(files);
}

document.addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
document.addEventListener("drop", (event) => {
  const files = [...event.dataTransfer.files];
  if (!files.length || /** @type {HTMLInputElement} */ (event.target).type === "file") return;
  event.preventDefault();
  attempt(() => openImport(files));
});

class ImportForm {
  draft = newId();
  choices = new Choices();
  uploads = new Uploads(
    (file) => put("/api/imports/{draft}/files", { draft: this.draft, name: file.name }, file),
    () => this.changed(0),
  );
  controls = new Controls(this.choices, {
    changed: () => this.changed(TYPING_MS),
    remove: (file) => this.remove(file),
    slide: (file) => this.slide(file),
  });
  /** @type {Schemas["FileView"][]} As last previewed. */
  files = [];
  /** @type {(file: string) => void} */
  slide = () => {};
  /** Counts the changes, so that an answer to an older state is passed over. */
  edition = 0;
  timer = 0;
  isReading = false;

  status = el("div", { role: "status" });
  missing = el("div");
  problem = el("div", { className: "problem" });
  doubts = el("div");
  speciesDoubts = el("div");
  notes = el("div");
  plots = el("div");
  shared = el("div", { className: "row" });
  command = el("code");

  /** @param {Reply<"/api/presets", "get">} presets */
  constructor(presets) {
    const picker = field("Choose or drop the files of one session, up to 1 GB in all, or an archive", "", {
      type: "file",
      multiple: true,
    });
    picker.input.onchange = () => {
      this.add([...picker.input.files]);
      picker.input.value = "";
    };
    /** @param {string} label @param {string} usual @param {string[]} names */
    const preset = (label, usual, names) =>
      field(label, "", { options: [[usual, ""], ...names], oninput: () => this.changed(0) });
    this.species = preset("Species", "as guessed", presets.species);
    this.protocol = preset("Protocol", "as usual", presets.protocols);
    this.study = studyField();
    this.body = el(
      "div",
      { hidden: true },
      this.doubts,
      this.notes,
      this.plots,
      this.controls.files,
      el("h3", {}, "All files"),
      this.shared,
      this.controls.ofAll,
      el("details", {}, el("summary", {}, "The same as a command"), this.command),
    );
    this.content = el(
      "div",
      { className: "import" },
      picker,
      this.missing,
      fields(this.species, this.protocol, this.study),
      this.speciesDoubts,
      this.body,
    );
    this.content.onkeydown = (event) => {
      if (event.key === "Enter" && event.target instanceof HTMLInputElement && event.target.type !== "file")
        event.preventDefault(); // it would import
    };
  }

  open() {
    const closed = openForm("Import files", this.content, "Import", (data) => this.store(data.has("confirmed")));
    const end = this.content.nextElementSibling;
    end.prepend(this.status);
    this.confirm = /** @type {HTMLButtonElement} */ (end.querySelector("button.primary"));
    this.confirm.disabled = true;
    return closed;
  }

  /** @param {File[]} files */
  async add(files) {
    if (this.content.inert) return toast("Not added: an import is under way. Add the files when it has ended.", true);
    const areArchives = await Promise.all(files.map(isArchive));
    if (files.length && areArchives.every(Boolean) && !this.uploads.byName.size) return this.storeArchives(files);
    for (const file of files) {
      if (this.uploads.done().includes(file.name)) toast(`${file.name} replaces the file of the same name.`, true);
      this.uploads.add(file);
    }
  }

  /** An archive is a whole session, so there is nothing to choose. @param {File[]} files */
  async storeArchives(files) {
    this.content.inert = true;
    try {
      let session = "";
      for (const file of files) {
        this.say(`Importing ${file.name}…`);
        const { id, notes } = await put("/api/archives", { name: file.name, author: operator() }, file);
        toast([`${file.name} is session ${id.slice(0, 8)}.`, ...notes].join(" "), true);
        session = id;
      }
      this.content.closest("dialog").close();
      go({ place: "sessions", session });
    } catch (problem) {
      this.content.inert = false;
      this.say(`Not imported: ${problem.message}`, true);
    }
  }

  /** @param {Schemas["FileView"]} file */
  remove({ name, uploads }) {
    delete this.choices.byFile[name];
    this.files = this.files.filter((each) => each.name !== name);
    this.controls.sections.get(name).node.remove();
    this.uploads.remove(uploads);
  }

  request() {
    const files = this.uploads.done();
    const [species, protocol] = [this.species, this.protocol].map(({ input }) => input.value || null);
    const study = this.study.input.value;
    return { files, removed: [...this.uploads.removed], flags: this.choices.flags(files), species, protocol, study };
  }

  /** @param {string} text */
  say(text, bad = false) {
    Object.assign(this.status, { textContent: text, className: bad ? "error" : "" });
  }

  /** @param {number} wait_ms */
  changed(wait_ms) {
    const [missing, hasFiles] = [this.uploads.missing(), this.uploads.done().length > 0];
    this.edition++;
    this.content.dispatchEvent(new Event("input", { bubbles: true })); // ends the form's last refusal and confirmation
    this.confirm.disabled = missing.length > 0 || !hasFiles;
    this.body.hidden = !hasFiles;
    if (!hasFiles) for (const node of [this.problem, this.speciesDoubts]) node.replaceChildren();
    refill(this.missing, missing, () =>
      missing.map(({ name, failed, text }) =>
        el(
          "div",
          { className: failed ? "row error" : "row" },
          text,
          button("Leave it out", () => this.uploads.remove([name])),
        ),
      ),
    );
    refill(this.shared, this.choices.shared(), () =>
      this.choices.shared().map(([option, value]) =>
        button(`Undo ${option.replace(/[-:]/g, " ")}: ${value}`, () => {
          this.choices.set("", option, "");
          this.changed(0);
        }),
      ),
    );
    this.controls.showChoices();
    this.say(missing[0]?.text ?? (hasFiles ? "Reading…" : ""), missing[0]?.failed);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.read(), wait_ms);
  }

  /** One preview at a time, since each reads every file. */
  async read() {
    const [edition, request] = [this.edition, this.request()];
    if (
      this.isReading ||
      this.content.inert ||
      !this.content.isConnected ||
      !request.files.length ||
      this.uploads.missing().length
    )
      return;
    this.isReading = true;
    try {
      const preview = await post("/api/imports/{draft}/preview", { draft: this.draft }, request, READING_MS);
      if (edition === this.edition) this.show(preview);
    } catch (problem) {
      if (!(problem instanceof Refusal)) throw problem;
      if (edition === this.edition) this.say(`Not read: ${problem.message}`, true);
    } finally {
      this.isReading = false;
    }
    if (edition !== this.edition) await this.read();
  }

  /** @param {Schemas["ImportPreview"]} preview */
  show(preview) {
    const { problem, at_fault, cures, queries, notes, summary } = preview;
    /** @param {string} about */
    const doubts = (about) =>
      queries.filter(({ field }) => field === about).map(({ text }) => el("p", { className: "doubt" }, `⚠ ${text}`));
    this.files = preview.files;
    this.problem.remove();
    this.controls.show(preview.files, lastTime(preview));
    this.doubts.replaceChildren(...doubts(""));
    this.speciesDoubts.replaceChildren(...doubts("species"));
    this.notes.replaceChildren(...notes.map((note) => el("p", { className: "note" }, note)));
    this.command.textContent = preview.command;
    const slide = drawPlots(this.plots, preview);
    const drawnAt = { ...this.choices.byFile };
    this.slide = (file) => slide(file, Number(this.choices.get(file, "offset")) - Number(drawnAt[file]?.offset ?? 0));
    this.say(problem ? `Not read: ${problem}` : `As it is read now: ${summary}.`, Boolean(problem));
    if (!problem) return;
    this.problem.replaceChildren(
      el("div", { className: "error" }, problem),
      ...cures.map((cure) => button(cure.text, () => this.cure(cure))),
    );
    const control = at_fault.length ? this.controlOf(at_fault) : null;
    if (control) (control.closest(".columns") ?? control).after(this.problem);
    else this.body.prepend(this.problem);
    if (!document.activeElement.matches(".import input:not([type=file])"))
      this.problem.scrollIntoView({ block: "nearest" });
  }

  /** @param {string[]} flag */
  controlOf(flag) {
    return choicesOf(flag, this.files).map(this.controls.find).find(Boolean);
  }

  /** @param {Schemas["CureView"]} cure */
  cure({ flags }) {
    const rate = flags.find(([, value]) => value === YOUR_RATE);
    this.choices.take(flags, this.files);
    this.changed(0);
    if (rate) this.controlOf(rate)?.input.focus();
  }

  /** @param {boolean} confirmed */
  async store(confirmed) {
    const before = /** @type {const} */ ([this.status.textContent, this.status.className === "error"]);
    this.content.inert = true;
    this.edition++;
    this.say("Importing…");
    try {
      const { id } = await post(
        "/api/imports/{draft}/session",
        { draft: this.draft },
        { ...this.request(), confirmed },
        READING_MS,
      );
      go({ place: "sessions", session: id });
    } catch (problem) {
      this.content.inert = false;
      this.say(...before);
      this.read();
      throw problem;
    }
  }
}
