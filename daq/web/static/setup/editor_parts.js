// The controls of the protocol editor. Each writes straight into the record that it was given.

import { field, fields, tickBox } from "../parts/dialogs.js";
import { button, el } from "../parts/dom.js";

/**
 * @typedef {object} Look
 * @property {number} [scale] It is a number, stored as this many times what is typed, or as null if it is empty.
 * @property {(string | string[])[]} [options]
 * @property {boolean} [tick]
 * @property {boolean} [lines] It is a list of texts, one a line.
 * @property {boolean} [numbers] It is a list of numbers, on one line.
 * @property {boolean} [nullable] An empty text is stored as null.
 * @property {() => boolean} [when] Whether it is shown.
 * @property {() => void} [after] Runs when the record has been changed.
 */
/** @typedef {[label: string, key: string, look?: Look]} Column */
/** @typedef {() => string} Path A record's place in the protocol. It follows the record's name as that is typed. */
/** @typedef {[name: string, corners: number[][]]} Plan Corners are `[time_s, gauge_kpa]`. */

/** @type {WeakMap<Element, () => void>} */
const refreshers = new WeakMap();

/** Names each control by its path, and hides those that do not apply. @param {Element} editor */
export function refreshControls(editor) {
  for (const label of editor.querySelectorAll("label")) refreshers.get(label)?.();
}

/** @param {HTMLInputElement} input @param {Look} look */
function read({ value, checked }, { scale, tick, lines, numbers, nullable }) {
  if (tick) return checked;
  if (lines)
    return value
      .split("\n")
      .map((line) => line.trim())
      .filter(Boolean);
  if (numbers) return value.split(/[\s,;]+/).filter(Boolean); // the daemon reads them, and refuses what is no number
  if (scale) return value === "" ? null : Number((Number(value) * scale).toPrecision(10));
  return value.trim() || (nullable ? null : "");
}

/** @param {string} label @param {unknown} value @param {Look} look */
function labelled(label, value, { scale, options, tick, lines }) {
  if (tick) return tickBox({ checked: Boolean(value) }, label);
  if (lines) return field(label, "", { wide: true, value: [value ?? []].flat().join("\n") });
  if (!scale) return field(label, "", { options, value: String(value ?? "") });
  // Only what is typed changes the record, so this rounding never reaches the file.
  const shown = typeof value === "number" ? Number((value / scale).toPrecision(scale === 1 ? 15 : 4)) : "";
  return field(label, "", { type: "number", value: shown });
}

/** @param {object} record @param {Path} path @param {Column[]} columns */
export const controls = (record, path, columns) =>
  columns.map(([label, key, look = {}]) => {
    const node = labelled(label, Reflect.get(record, key), look);
    if (look.lines) node.input.setAttribute("rows", "4");
    node.input.oninput = () => {
      Reflect.set(record, key, read(node.input, look));
      look.after?.();
    };
    refreshers.set(node, () => {
      node.input.name = path() ? `${path()}.${key}` : key;
      node.hidden = look.when?.() === false;
    });
    return node;
  });

/**
 * A row for each of `records` that has `content`. Add and Remove change the list, and `fill` builds them again.
 * @template Row
 * @param {Row[]} records @param {string} noun @param {() => NoInfer<Row>} blank
 * @param {(record: Row, at: number) => Child} content
 */
export function rowsOf(records, noun, blank, content) {
  const node = el("div", { className: "rows" });
  /** @param {string} verb @param {() => unknown} act */
  const change = (verb, act) =>
    button(`${verb} ${noun}`, ({ detail }) => {
      if (verb === "Remove" && detail > 1) return; // a double tap would take the next row too
      act();
      fill();
      node.dispatchEvent(new Event("input", { bubbles: true }));
    });
  /** @param {Row} record @param {number} at */
  const row = (record, at) => {
    const [shown, remove] = [content(record, at), change("Remove", () => records.splice(at, 1))];
    return shown ? fields(shown, remove) : "";
  };
  const fill = () =>
    node.replaceChildren(
      ...records.map(row),
      change("Add", () => records.push(blank())),
    );
  fill();
  return Object.assign(node, { fill });
}

/** Each gets a plot of its own. @param {Element} node @param {Plan[]} lines @param {Schemas["PressureUnit"]} unit */
export function drawPlans(node, lines, unit) {
  /** @param {string} tag @param {object} attributes @param {(Node | string)[]} children */
  const svg = (tag, attributes, ...children) => {
    const part = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) part.setAttribute(name, value);
    part.append(...children);
    return part;
  };
  /** @param {Plan} plan */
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
