// The controls of the import page. Each is built once and then updated, so that nothing is lost while one types.

import { field, fields } from "../parts/dialogs.js";
import { button, el, refill, toast } from "../parts/dom.js";
import { savedChoices } from "./choices.js";

/** @typedef {(string | string[])[]} Options */
/** @typedef {[string, string, Options?][]} Listing Each control's label, option and menu. */

const KINDS = [
  "time",
  "ecg",
  ["intervals", "rr"],
  "pressure",
  "cuff",
  "respiration",
  ["arterial pressure", "arterial_pressure"],
  ["SpO₂", "spo2"],
  ["body temperature", "body_temperature"],
  "other",
];
const TIME_UNITS = ["s", "ms", "us", "min", "h", "days", "samples", "hh:mm", "mm:ss", "hhmm", "hhmmss", "hh.mm"];
/** @type {Listing} */
const OF_A_FILE = [
  ["Holds", "holds", ["signals", "intervals", "beats", "log", "subjects"]],
  ["Separator", "separator", ["comma", "semicolon", "tab", "space", "bar", "none"]],
  ["Header line (0: none)", "header-line"],
  ["First line of data", "data-line"],
  ["Unit of time", "time-unit", TIME_UNITS],
  ["Rate, Hz", "rate"],
  ["Sheet", "sheet"],
];
/** @type {Listing} */
const OF_ALL = [
  ["Subject", "subject"],
  ["Decimal mark", "decimal", ["point", "comma"]],
  ["Pressure is", "pressure", ["gauge", "absolute"]],
  ["Dates are", "date-order", ["dmy", "mdy"]],
  ["Time zone", "timezone"],
  ["Encoding", "encoding"],
  ["Recording number", "recording"],
];

/** Moves no node that is in its place, since that would take the focus from it. @param {Element} parent @param {Element[]} nodes */
function arrange(parent, nodes) {
  for (const child of [...parent.children]) if (!nodes.includes(child)) child.remove();
  for (const [at, node] of nodes.entries())
    if (parent.children[at] !== node) parent.insertBefore(node, parent.children[at] ?? null);
}

/** @template T @param {Map<string, T>} made @param {string} key @param {() => T} make */
const once = (made, key, make) => made.get(key) ?? made.set(key, make()).get(key);

export class Controls {
  /** @type {{file: string, option: string, node: ReturnType<typeof field>}[]} */
  bound = [];
  /** @type {Map<string, ReturnType<Controls["section"]>>} */
  sections = new Map();
  files = el("div");

  /**
   * @param {import("./choices.js").Choices} choices
   * @param {{changed: () => void, remove: (file: Schemas["FileView"]) => void, slide: (file: string) => void}} tell
   */
  constructor(choices, tell) {
    this.choices = choices;
    this.tell = tell;
    this.ofAll = fields(OF_ALL.map(([label, option, options]) => this.control(label, "", option, options)));
  }

  /** @param {string} label @param {string} file @param {string} option @param {Options} [options] */
  control(label, file, option, options) {
    const node = field(label, "", options ? { options: [["as guessed", ""], ...options] } : {});
    node.input.oninput = () => {
      this.choices.set(file, option, node.input.value.trim());
      this.tell.changed();
    };
    this.bound.push({ file, option, node });
    return node;
  }

  /** The one on show for that choice. With no file, the first for any. @param {{file: string, option: string}} choice */
  find = ({ file, option }) =>
    this.bound.find((each) => each.option === option && [each.file, ""].includes(file) && each.node.checkVisibility())
      ?.node;

  showChoices() {
    for (const { file, option, node } of this.bound) {
      const value = this.choices.get(file, option);
      if (node.input.value.trim() !== value) node.input.value = value;
    }
  }

  /** @param {Schemas["FileView"][]} files @param {number} span_s How far a file can be slid. */
  show(files, span_s) {
    const sections = files.map((file) => once(this.sections, file.name, () => this.section(file.name)));
    arrange(
      this.files,
      sections.map(({ node }) => node),
    );
    for (const [at, file] of files.entries()) sections[at].show(file, files.length > 1, span_s);
    this.showChoices();
  }

  /** @param {string} file @param {string} name */
  column(file, name) {
    const kind = this.control(`Kind of ${name}`, file, `${name}:kind`, KINDS);
    const ofTime = this.control(`Unit of ${name}`, file, "time-unit", TIME_UNITS);
    const ofSignal = ["Unit", "Scale", "Offset", "Subject"].map((key) =>
      this.control(`${key} of ${name}`, file, `${name}:${key.toLowerCase()}`),
    );
    const [unit, scale, offset] = ofSignal.map(({ input }) => input);
    [scale.placeholder, offset.placeholder] = ["1", "0"];
    const node = el("div", { className: "column" });
    /** @param {Schemas["ColumnView"]} column */
    const show = (column) => {
      kind.querySelector("option").text = column.kind ? `${column.kind}, as guessed` : "as guessed";
      unit.placeholder = column.unit;
      arrange(node, [kind, ...(column.kind === "time" ? [ofTime] : ofSignal)]);
    };
    return { node, show };
  }

  /** @param {string} name */
  section(name) {
    const [heading, remove] = [el("h3"), el("button", { type: "button" }, "Remove")];
    const [rows, columns] = [el("table"), el("div", { className: "columns" })];
    /** @type {Map<string, ReturnType<Controls["column"]>>} */
    const made = new Map();
    const [slider, moved] = [field(`Slide ${name}`, "", { type: "range" }), this.control("Move, s", name, "offset")];
    slider.input.oninput = () => {
      this.choices.set(name, "offset", slider.input.value);
      this.tell.slide(name);
      this.tell.changed();
    };
    const mover = fields(slider, moved);
    const node = el(
      "section",
      { className: "import-file" },
      el("div", { className: "row" }, heading, remove),
      mover,
      el("div", { className: "rows" }, rows),
      columns,
      fields(OF_A_FILE.map(([label, option, options]) => this.control(label, name, option, options))),
      this.keeper(name),
    );
    /** @param {Schemas["FileView"]} file @param {boolean} hasOthers @param {number} span_s */
    const show = (file, hasOthers, span_s) => {
      heading.textContent = `${file.uploads.join(", ")}${file.format && `: ${file.format}`}`;
      remove.onclick = () => this.tell.remove(file);
      refill(rows, file.rows, () =>
        file.rows.map((row, at) =>
          el(
            "tr",
            {},
            el("th", {}, at + 1),
            row.map((cell) => el("td", {}, cell)),
          ),
        ),
      );
      const own = new Set(
        file.columns.map((column) => {
          const controls = once(made, column.name, () => this.column(name, column.name));
          controls.show(column);
          return controls.node;
        }),
      );
      arrange(columns, [...own]);
      const now_s = Number(this.choices.get(name, "offset")) || 0;
      mover.hidden = !hasOthers && !this.choices.get(name, "offset");
      slider.hidden = span_s <= 1;
      if (!slider.input.matches(":active"))
        Object.assign(slider.input, { min: Math.floor(now_s - span_s), max: Math.ceil(now_s + span_s), value: now_s });
    };
    return { node, show };
  }

  /** @param {string} file */
  keeper(file) {
    const saved = Object.keys(savedChoices());
    const [use, name] = [field("Use saved choices", "", { options: ["", ...saved] }), field("Instrument", "")];
    use.input.oninput = () => {
      if (use.input.value) this.choices.load(use.input.value, file);
      this.tell.changed();
    };
    const keep = () => {
      if (!name.input.value.trim()) return toast("Name the instrument first.");
      this.choices.save(name.input.value.trim(), file);
      toast("Saved in this browser.");
    };
    return fields(saved.length > 0 && use, name, button("Save these choices", keep));
  }
}
