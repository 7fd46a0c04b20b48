// Locks a sign-in that nobody has touched for a while. A browser's tabs share the sign-in, and so the last touch.

import { post, Refusal } from "../core/api.js";
import { state, update } from "../core/store.js";

const CHECK_MS = 1000;
let isLocking = false;

export const noteTouch = () => localStorage.setItem("touched_ms", String(Date.now()));

export const lock = async () => update({ me: await post("/api/me/lock", {}) });

async function lockIfIdle() {
  const { me, refusal } = state;
  if (isLocking || refusal || !me?.name || me.locked || me.role === "viewer" || !me.lock_after_s) return;
  if (Date.now() - Number(localStorage.getItem("touched_ms")) < 1000 * me.lock_after_s) return;
  isLocking = true;
  try {
    await lock();
  } catch (problem) {
    if (!(problem instanceof Refusal)) throw problem; // the next check tries again
  } finally {
    isLocking = false;
  }
}

export function lockWhenIdle() {
  setInterval(lockIfIdle, CHECK_MS);
  const touch = () => {
    lockIfIdle(); // a tablet that slept has missed its checks
    noteTouch();
  };
  for (const event of ["pointerdown", "keydown", "wheel"]) addEventListener(event, touch, { capture: true });
}
