// Importing files: see how they are read, put that right, and store them as a session.

import { get, newId, post, put } from "../core/api.js";
import { field, fields, openForm } from "../parts/dialogs.js";
import { button, el, toast } from "../parts/dom.js";
import { Choices, savedChoices } from "./choices.js";
import { drawPlots, lastTime } from "./plots.js";

const LARGEST_BYTES = 1e9;
const READING_MS = 1800000;
const KINDS = ["time", "ecg", ["intervals", "rr"], "pressure", "cuff", "respiration", ["not analysed", "other"]];
const OF_A_FILE = [
  ["Holds", "holds", ["signals", "intervals", "beats", "log", "subjects"]],
  ["Separator", "separator", ["comma", "semicolon", "tab", "space", "bar", "none"]],
  ["Header line (0: none)", "header-line"],
  ["First line of data", "data-line"],
  ["Unit of time", "time-unit", ["s", "ms", "us", "min", "h", "days", "samples", "hh:mm", "mm:ss", "hhmm", "hhmmss"]],
  ["Rate, Hz", "rate"],
  ["Sheet", "sheet"],
];
const OF_ALL = [
  ["Decimal mark", "decimal", ["point", "comma"]],
  ["Pressure is", "pressure", ["gauge", "absolute"]],
  ["Dates are", "date-order", ["dmy", "mdy"]],
  ["Time zone", "timezone"],
  ["Encoding", "encoding"],
  ["Recording number", "recording"],
  ["Subject", "subject"],
];

let addFiles = null; // while the form is open

export async function openImport(done, dropped = []) {
  if (addFiles) return addFiles(dropped);
  const names = await get("presets");
  const [draft, choices, request] = [newId(), new Choices(), { files: [] }];
  const [state, body] = [el("p", { role: "status" }), el("div")];
  let asked = 0;

  async function refresh() {
    const mine = ++asked;
    if (!request.files.length) return body.replaceChildren();
    state.textContent = "Reading…";
    request.flags = choices.flags(request.files);
    try {
      const preview = await post(`imports/${draft}/preview`, request, READING_MS);
      if (mine !== asked) return;
      body.replaceChildren(...view(preview));
      state.textContent = preview.summary && `As it is read now: ${preview.summary}.`;
    } catch (problem) {
      if (mine === asked) state.textContent = `Not read: ${problem.message}`;
    }
  }

  function control(label, file, option, options, shown = "") {
    const choose = (event) => {
      choices.set(file, option, event.target.value.trim());
      refresh();
    };
    const menu = options && { options: [[shown || "as guessed", ""], ...options] };
    return field(label, "", { ...menu, value: choices.get(file, option), placeholder: shown, onchange: choose });
  }

  function columnControls(file, { name, kind, unit }) {
    const isTime = choices.get(file, "time-column") === name;
    const role = control(`${name} is`, file, `${name}:kind`, KINDS, kind && `${kind}, as guessed`);
    role.lastChild.value = isTime ? "time" : choices.get(file, `${name}:kind`);
    role.lastChild.onchange = ({ target: { value } }) => {
      if (isTime || value === "time") choices.set(file, "time-column", value === "time" ? name : "");
      choices.set(file, `${name}:kind`, value === "time" ? "" : value);
      refresh();
    };
    const unitOf = control(`Unit of ${name}`, file, `${name}:unit`, null, unit);
    return el("div", { className: "column" }, role, unitOf, control(`Subject of ${name}`, file, `${name}:subject`));
  }

  function mover(file, span_s, slide) {
    const now_s = Number(choices.get(file, "offset"));
    const typed = control(`Move ${file}, s`, file, "offset");
    const slider = field(`Slide ${file}`, "", {
      type: "range",
      min: Math.floor(now_s - span_s),
      max: Math.ceil(now_s + span_s),
      value: now_s,
      oninput: ({ target }) => {
        typed.lastChild.value = target.value;
        slide(file, target.value - now_s);
      },
      onchange: typed.lastChild.onchange,
    });
    return fields(slider, typed);
  }

  function keeper(file) {
    const saved = Object.keys(savedChoices());
    const name = field("Instrument", "");
    const use = ({ target: { value } }) => {
      choices.load(value, file);
      refresh();
    };
    const keep = () => {
      if (!name.lastChild.value.trim()) return toast("Name the instrument first.");
      choices.save(name.lastChild.value.trim(), file);
      toast("Saved in this browser.");
    };
    return fields(
      saved.length > 0 && field("Use saved choices", "", { options: [["", ""], ...saved], onchange: use }),
      name,
      button("Save these choices", keep),
    );
  }

  function fileSection({ name, format, rows, columns }) {
    const cells = (row, at) =>
      el(
        "tr",
        {},
        el("th", {}, String(at + 1)),
        row.map((cell) => el("td", {}, cell)),
      );
    const remove = () => {
      request.files = request.files.filter((each) => each !== name);
      refresh();
    };
    return el(
      "section",
      { className: "import-file" },
      el("div", { className: "row" }, el("h3", {}, format ? `${name}: ${format}` : name), button("Remove", remove)),
      el("div", { className: "rows" }, el("table", {}, rows.map(cells))),
      el(
        "div",
        { className: "columns" },
        columns.map((column) => columnControls(name, column)),
      ),
      fields(OF_A_FILE.map(([label, option, options]) => control(label, name, option, options))),
      keeper(name),
    );
  }

  function cureButton({ flags, outcome }) {
    const needsRate = flags.some(([, value]) => value === "HZ");
    const apply = () => {
      choices.take(
        flags.filter(([, value]) => value !== "HZ"),
        request.files,
      );
      if (needsRate) toast("Now type the rate under its file.");
      refresh();
    };
    return button(`${flags.map(([option, value]) => `--${option} ${value}`).join(" ")}: ${outcome}`, apply);
  }

  function view(preview) {
    const [plots, slide] = drawPlots(preview);
    const movable = plots.length && preview.files.length > 1 ? preview.files : [];
    return [
      el("div", { className: "error" }, preview.problem),
      el("div", { className: "row" }, preview.cures.map(cureButton)),
      ...preview.notes.map((note) => el("p", { className: "note" }, note)),
      ...plots,
      ...movable.map(({ name }) => mover(name, lastTime(preview), slide)),
      ...preview.files.map(fileSection),
      el("h3", {}, "All files"),
      fields(OF_ALL.map(([label, option, options]) => control(label, "", option, options))),
      el("h3", {}, "The same as a command"),
      el("code", {}, preview.command),
    ];
  }

  addFiles = async (files) => {
    for (const file of files) {
      state.textContent = `Uploading ${file.name}…`;
      try {
        if (file.size > LARGEST_BYTES) throw new Error("it has over 1 GB. Use the command: hyperdaq import");
        await put(`imports/${draft}/files?name=${encodeURIComponent(file.name)}`, file);
        request.files = [...new Set([...request.files, file.name])];
      } catch (problem) {
        toast(`${file.name} was not uploaded: ${problem.message}`, true);
      }
    }
    state.textContent = "";
    await refresh();
  };
  const picker = field("Choose or drop the files of one session, up to 1 GB in all", "", {
    type: "file",
    multiple: true,
    onchange: (event) => addFiles([...event.target.files]),
  });
  const preset = (label, key, options) =>
    field(label, "", {
      options: [["as usual", ""], ...options],
      onchange: (event) => {
        request[key] = event.target.value || null;
        refresh();
      },
    });
  const presets = fields(preset("Species", "species", names.species), preset("Protocol", "protocol", names.protocols));
  const content = el("div", { className: "import" }, picker, presets, state, body);
  const closed = openForm("Import files", content, "Import and get the report", async () => {
    const stored = await post(
      `imports/${draft}/session`,
      { ...request, flags: choices.flags(request.files) },
      READING_MS,
    );
    done(stored.id);
  });
  content.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.target.tagName !== "INPUT") return;
    event.preventDefault(); // it would import
    event.target.blur();
  });
  addFiles(dropped);
  await closed;
  addFiles = null;
}
