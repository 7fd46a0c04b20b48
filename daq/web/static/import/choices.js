// The choices of the import page. Each is a flag of `hyperdaq import`, and they can be saved in this browser.

const OF_A_FILE = ["holds", "time-column", "time-unit", "separator", "header-line", "data-line", "sheet", "rate"];
const STORED = "import choices";

/** By file, or by "" for all of them, a map from an option to its value. A column's option is `NAME:key`. */
export class Choices {
  byFile = {};

  get = (file, option) => this.byFile[file]?.[option] ?? "";

  set(file, option, value) {
    this.byFile[file] = { ...this.byFile[file], [option]: String(value) };
  }

  /** A cure names no file where there is only one, or where it holds for all. */
  take(flags, files) {
    for (const [option, text] of flags) {
      const only = files.length === 1 ? files[0] : "";
      const [, name, key, value] = text.match(/^(.*):(\w+)=(.*)$/) ?? [];
      if (option === "channel") this.set(only, `${name}:${key}`, value);
      else if (option === "ecg") this.set(only, `${text}:kind`, "ecg");
      else if (!OF_A_FILE.includes(option)) this.set("", option, text);
      else if (text.includes("=")) this.set(text.slice(0, text.lastIndexOf("=")), option, text.split("=").at(-1));
      else this.set(only, option, text);
    }
  }

  flags(files) {
    const flags = [];
    for (const file of ["", ...files])
      for (const [option, value] of Object.entries(this.byFile[file] ?? {})) {
        const named = file && (files.length > 1 || option === "offset");
        if (value === "") continue;
        if (option.includes(":")) flags.push(["channel", `${named ? `${file}/` : ""}${option}=${value}`]);
        else flags.push([option, `${named ? `${file}=` : ""}${value}`]);
      }
    return flags;
  }

  /** An offset belongs to one recording, and not to its instrument. */
  save(name, file) {
    const { offset, ...own } = this.byFile[file] ?? {};
    localStorage.setItem(STORED, JSON.stringify({ ...savedChoices(), [name]: { own, all: this.byFile[""] ?? {} } }));
  }

  load(name, file) {
    const { own, all } = savedChoices()[name];
    this.byFile[file] = { ...own };
    this.byFile[""] = { ...this.byFile[""], ...all };
  }
}

export const savedChoices = () => JSON.parse(localStorage.getItem(STORED) ?? "{}");
