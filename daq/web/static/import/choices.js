// The choices of the import page. Each is a flag of `hyperdaq import`, and they can be saved in this browser.

const OF_A_FILE = ["holds", "time-column", "time-unit", "separator", "header-line", "data-line", "sheet", "rate"];
const STORED = "import choices";
/** In a cure, it stands for a rate that only the user knows. */
export const YOUR_RATE = "HZ";

/** @typedef {{name: string, columns: {name: string}[]}} Listed */
/** @typedef {{file: string, option: string, value: string}} Choice */

/**
 * The choices that a flag stands for. One that names no file holds for the only file, or else for all.
 * @param {string[]} flag @param {Listed[]} files @returns {Choice[]}
 */
export function choicesOf([option, text], files) {
  const only = files.length === 1 ? files[0].name : "";
  if (option === "ecg") return choicesOf(["channel", `${text}:kind=ecg`], files);
  if (option === "channel") {
    const [, target, settings = ""] = text.match(/^([^=]*):(\w+=.*)$/) ?? [];
    const named = files.filter(({ name }) => target?.startsWith(`${name}/`));
    const column = named.length ? target.slice(named[0].name.length + 1) : target;
    const owners = named.length ? named : files.filter(({ columns }) => columns.some(({ name }) => name === column));
    return (owners.length ? owners.map(({ name }) => name) : [only]).flatMap((file) =>
      [...settings.matchAll(/(\w+)=(.*?)(?=,\w+=|$)/g)].map(([, key, value]) => ({
        file,
        option: `${column}:${key}`,
        value,
      })),
    );
  }
  if (option !== "offset" && !OF_A_FILE.includes(option)) return [{ file: "", option, value: text }];
  const at = text.lastIndexOf("=");
  return [{ file: at < 0 ? only : text.slice(0, at), option, value: text.slice(at + 1) }];
}

/** By file, or by "" for all of them, a map from an option to its value. A column's option is `NAME:key`. */
export class Choices {
  /** @type {Record<string, Record<string, string>>} */
  byFile = {};

  /** @param {string} file @param {string} option @returns {string} */
  get(file, option) {
    const [, column] = option.match(/^(.*):kind$/) ?? [];
    return column && this.get(file, "time-column") === column ? "time" : (this.byFile[file]?.[option] ?? "");
  }

  /** A column of the kind `time` is the file's time column, and no channel. @param {string} file @param {string} option @param {string} value @returns {void} */
  set(file, option, value) {
    const [, column] = option.match(/^(.*):kind$/) ?? [];
    if (column && value === "time") return this.set(file, "time-column", column);
    const own = { ...this.byFile[file], [option]: value };
    if (column && own["time-column"] === column) own["time-column"] = "";
    if (option === "time-column") for (const key in own) if (key.startsWith(`${value}:`)) delete own[key];
    this.byFile[file] = own;
  }

  /** @param {string[][]} flags A cure's. @param {Listed[]} files */
  take(flags, files) {
    for (const { file, option, value } of flags.flatMap((flag) => choicesOf(flag, files)))
      if (value !== YOUR_RATE) this.set(file, option, value);
  }

  /** What a cure set for every file at once, which no control shows. */
  shared = () =>
    Object.entries(this.byFile[""] ?? {}).filter(
      ([option, value]) => value && (option.includes(":") || OF_A_FILE.includes(option)),
    );

  /** @param {string[]} files @returns {[string, string][]} */
  flags(files) {
    /** @type {[string, string][]} */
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

  /** A subject and an offset belong to one recording, and not to its instrument. @param {string} name @param {string} file */
  save(name, file) {
    const [{ offset, ...own }, { subject, ...all }] = [this.byFile[file] ?? {}, this.byFile[""] ?? {}];
    localStorage.setItem(STORED, JSON.stringify({ ...savedChoices(), [name]: { own, all } }));
  }

  /** @param {string} name @param {string} file */
  load(name, file) {
    const { own, all } = savedChoices()[name];
    this.byFile[file] = { ...own };
    this.byFile[""] = { ...this.byFile[""], ...all };
  }
}

/** @returns {Record<string, {own: Record<string, string>, all: Record<string, string>}>} */
export const savedChoices = () => JSON.parse(localStorage.getItem(STORED) ?? "{}");
