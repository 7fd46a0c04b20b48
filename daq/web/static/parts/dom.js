// Builds elements. Children are nodes or plain text, so users' text is never parsed as HTML.

export const $ = (id) => document.getElementById(id);

export function el(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat().filter((child) => child !== null && child !== undefined && child !== false));
  return node;
}

export const button = (label, onclick, className = "") => el("button", { type: "button", onclick, className }, label);

const shown = new WeakMap();

/** Rebuilds only when `data` has changed, so that no button vanishes under a finger. */
export function refill(node, data, build) {
  const signature = JSON.stringify(data);
  if (shown.get(node) !== signature) {
    shown.set(node, signature);
    node.replaceChildren(...[build(data)].flat().filter(Boolean));
  }
}

export function clock(seconds) {
  const whole = Math.floor(Math.abs(seconds));
  const two = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  return `${seconds <= -1 ? "−" : ""}${Math.floor(whole / 3600)}:${two(whole / 60)}:${two(whole)}`;
}

export const words = (name) => name.replaceAll("_", " ");

/** Bad news stays until it is tapped. One with something to `undo` stays for longer than the rest. */
export function toast(text, bad = false, undo = null) {
  const node = el(
    "div",
    { className: bad ? "bad" : "", onclick: () => node.remove() },
    text,
    undo && button("Undo", undo),
  );
  $("toasts").append(node);
  for (const older of [...$("toasts").querySelectorAll("div:not(.bad)")].slice(0, -2)) older.remove();
  if (!bad) setTimeout(() => node.remove(), undo ? 12000 : 4000);
  return node;
}
