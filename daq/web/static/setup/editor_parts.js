// The controls of the protocol editor. Each writes straight into the record that it was given.

import { field } from "../parts/dialogs.js";
import { button, el } from "../parts/dom.js";

// Only what is typed changes the record, so this rounding never reaches the file.
const shown = (value) => (value === null || value === undefined ? "" : Number(value.toPrecision(4)));

/** A column is `[label, key, options]`. A number is stored as `scale` times what is typed, and an empty one as null. */
export function control(record, [label, key, { scale, options, lines, tick } = {}]) {
  const set = (read) => (event) => Object.assign(record, { [key]: read(event.target) });
  if (tick) {
    const box = el("input", { type: "checkbox", checked: record[key], oninput: set((each) => each.checked) });
    return el("label", { className: "check" }, box, label);
  }
  if (lines) {
    const read = (each) =>
      each.value
        .split("\n")
        .map((line) => line.trim())
        .filter(Boolean);
    return field(label, "", { wide: true, rows: 4, value: record[key].join("\n"), oninput: set(read) });
  }
  if (!scale) return field(label, "", { options, value: record[key] ?? "", oninput: set((each) => each.value.trim()) });
  const read = (each) => (each.value === "" ? null : Number((each.value * scale).toPrecision(10)));
  return field(label, "", {
    type: "number",
    value: shown(record[key] ? record[key] / scale : record[key]),
    oninput: set(read),
  });
}

/** `records` is an array, which Add and Remove change. `more` gives what follows a record's own controls. */
export function rowsOf(records, columns, noun, blank, more = () => []) {
  const node = el("div", { className: "rows" });
  const change = (act) => () => {
    act();
    fill();
    node.dispatchEvent(new Event("input", { bubbles: true }));
  };
  const row = (record, at) =>
    el(
      "div",
      { className: "fields" },
      columns.map((column) => control(record, column)),
      button(
        `Remove ${noun}`,
        change(() => records.splice(at, 1)),
      ),
      more(record),
    );
  const fill = () =>
    node.replaceChildren(
      ...records.map(row),
      button(
        `Add ${noun}`,
        change(() => records.push(blank())),
      ),
    );
  fill();
  return node;
}

/** `lines` are `[name, corners]`, with corners as `[time_s, gauge_kpa]`. Each gets a plot of its own. */
export function drawPlans(node, lines, unit) {
  const svg = (tag, attributes, ...children) => {
    const part = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) part.setAttribute(name, value);
    part.append(...children);
    return part;
  };
  const plot = ([name, corners]) => {
    const [end_s, deepest_kpa] = [0, 1].map((at) => Math.max(...corners.map((corner) => corner[at]), 1));
    const points = corners.map(([time_s, kpa]) => `${10 + (680 * time_s) / end_s},${90 - (60 * kpa) / deepest_kpa}`);
    const words = `${name}: ${Math.round(end_s / 60)} min, greatest pressure ${Number((deepest_kpa / unit.kpa).toPrecision(3))} ${unit.name} over the surface`;
    return svg(
      "svg",
      { viewBox: "0 0 700 100", role: "img" },
      svg("text", { x: 10, y: 18 }, words),
      svg("polyline", { points: points.join(" ") }),
    );
  };
  node.replaceChildren(
    ...lines.filter(([, corners]) => corners.length > 1 && corners.flat().every(Number.isFinite)).map(plot),
  );
}
