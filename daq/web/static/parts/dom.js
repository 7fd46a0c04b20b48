// Builds elements. Children are nodes or plain text, so users' text is never parsed as HTML.

import { getFile, Refusal } from "../core/api.js";

/** @param {string} id */
export const $ = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @param {Child} child @returns {(Node | string)[]} */
function nodes(child) {
  if (Array.isArray(child)) return child.flatMap(nodes);
  return child instanceof Node
    ? [child]
    : child === null || child === undefined || child === false
      ? []
      : [String(child)];
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function el(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...nodes(children));
  return node;
}

/** Runs `act`, and shows why if it is refused. @param {() => unknown} act */
export async function attempt(act) {
  try {
    await act();
  } catch (problem) {
    if (!(problem instanceof Refusal)) throw problem;
    toast(`Not done: ${problem.message}`, true);
  }
}

/** @param {string} label @param {(event: MouseEvent) => unknown} act */
export const button = (label, act, className = "") =>
  el("button", { type: "button", className, onclick: (event) => attempt(() => act(event)) }, label);

/** A button that cannot be pressed again until its work is done. @param {string} label @param {string} meanwhile @param {() => unknown} work */
export function busyButton(label, meanwhile, work, className = "") {
  const node = el("button", { type: "button", className }, label);
  node.onclick = async () => {
    Object.assign(node, { disabled: true, textContent: meanwhile });
    await attempt(work).finally(() => Object.assign(node, { disabled: false, textContent: label }));
  };
  return node;
}

/** @type {WeakMap<Element, string>} */
const shown = new WeakMap();

/** Whether `data` is other than when this was last asked of `node`. @param {Element} node @param {unknown} data */
export function hasChanged(node, data) {
  const signature = JSON.stringify(data);
  return shown.get(node) !== signature && Boolean(shown.set(node, signature));
}

/** Rebuilds only when `data` has changed, so that no button vanishes under a finger. @param {Element} node @param {unknown} data @param {() => Child} build */
export function refill(node, data, build) {
  if (hasChanged(node, data)) node.replaceChildren(...nodes(build()));
}

/** @param {string[]} headings @param {Child[][]} rows */
export const table = (headings, rows) =>
  el(
    "table",
    {},
    headings.length > 0 &&
      el(
        "thead",
        {},
        el(
          "tr",
          {},
          headings.map((each) => el("th", {}, each)),
        ),
      ),
    el(
      "tbody",
      {},
      rows.map((row) =>
        el(
          "tr",
          {},
          row.map((cell) => el("td", {}, cell)),
        ),
      ),
    ),
  );

/** Bad news stays until it is tapped. One with something to `undo` stays for longer than the rest. @param {string} text @param {() => unknown} [undo] */
export function toast(text, bad = false, undo = null) {
  const node = el(
    "div",
    { className: bad ? "bad" : "", onclick: () => node.remove() },
    text,
    undo && button("Undo", undo, "for-operator"),
  );
  $("toasts").append(node);
  for (const older of [...$("toasts").querySelectorAll("div:not(.bad)")].slice(0, -2)) older.remove();
  if (!bad) setTimeout(() => node.remove(), undo ? 12000 : 4000);
  return node;
}

/** @template {Routes<"get">} R @param {R} route @param {Params<R, "get">} params */
export async function download(route, params) {
  const { blob, name } = await getFile(route, params);
  saveFile(blob, name);
}

/** @param {Blob} blob @param {string} name */
export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
