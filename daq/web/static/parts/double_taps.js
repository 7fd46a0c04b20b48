// The first half of a double tap can bring another button under the finger. The second half must not press it.

export const DOUBLE_TAP_MS = 500;
const SAME_SPOT_PX = 16;

export function guardDoubleTaps() {
  let first = { at_ms: -Infinity, x: 0, y: 0, label: "" };
  let isMouse = true;
  addEventListener(
    "pointerdown",
    ({ pointerType }) => {
      isMouse = pointerType === "mouse";
    },
    { capture: true },
  );
  /** @param {MouseEvent} event */
  const guard = (event) => {
    if (!event.detail) return; // from the keyboard
    const pressed = /** @type {Element} */ (event.target).closest("button, a");
    const tap = { at_ms: event.timeStamp, x: event.clientX, y: event.clientY, label: pressed?.textContent ?? "" };
    const isSecond =
      tap.at_ms - first.at_ms < DOUBLE_TAP_MS && Math.hypot(tap.x - first.x, tap.y - first.y) < SAME_SPOT_PX;
    if (isSecond && (event.detail > 1 || !isMouse) && pressed && tap.label !== first.label) {
      event.preventDefault();
      event.stopPropagation();
    } else first = tap;
  };
  addEventListener("click", guard, { capture: true });
}
