// The alarm's tones, and the bell of a reminder.

import { $, toast } from "../parts/dom.js";

const TONES = { alarm: [880, 880, 880, 0, 1175, 1175], other: [523, 440] };
const [CHIME_HZ, CHIME_MS] = [1568, 60000];
const TICKS_PER_TONE = 5;

const audio = new AudioContext();
/** @type {() => keyof TONES | null} */
let urgency = () => null;
/** @type {WakeLockSentinel} */
let wakeLock;
let hasWarned = false;
let chimed = { at_ms: -Infinity, reasons: /** @type {string[]} */ ([]) };

const isRunning = () => audio.state === "running";
/** Safari's alone. Without it, an iPad's silent mode mutes the tones and the page cannot tell. */
const { audioSession } = /** @type {{audioSession?: {type: string}}} */ (navigator);
const mayBeMuted = !audioSession && navigator.maxTouchPoints > 1 && /iPad|iPhone|Macintosh/.test(navigator.userAgent);

/** Whether the daemon may count on this page to be heard. */
export const canSound = () => isRunning() && !mayBeMuted;

/** @param {typeof urgency} now Which tones are due. @param {() => void} poll Asks for the status at once. */
export function startSound(now, poll) {
  urgency = now;
  if (audioSession) audioSession.type = "playback";
  const show = () => {
    $("sound").hidden = canSound();
    $("sound").textContent = isRunning() ? "⚠ Silent mode would mute this page" : "⚠ Sound is blocked";
  };
  audio.onstatechange = show;
  show();
  for (const event of ["click", "visibilitychange"])
    addEventListener(event, () => document.hidden || Promise.allSettled([audio.resume(), keepAwake()]));
  // A hidden tab's own timers may run only once a minute, but a worker's go on.
  let ticks = 0;
  const tick = () => {
    if (document.hidden && ticks % 2) poll();
    if (++ticks % TICKS_PER_TONE === 0 && isRunning()) TONES[urgency()]?.forEach(beep);
  };
  const ticker = new Worker(new URL("ticker.js", import.meta.url));
  ticker.onmessage = tick;
  ticker.onerror = () => setInterval(tick, 500);
}

/** A screen that sleeps makes no sound. The browser lets go of the lock whenever the page is hidden. */
async function keepAwake() {
  if (wakeLock && !wakeLock.released) return;
  wakeLock = await navigator.wakeLock?.request("screen").catch(/** @returns {null} */ () => null);
  if (wakeLock || hasWarned || !matchMedia("(pointer: coarse)").matches) return;
  hasWarned = true;
  toast("This page cannot keep the screen awake, and a screen that sleeps is silent. Set Auto-Lock to Never.");
}

/**
 * One soft, fading bell, which no alarm is like. It rings at once for a new reason, and again each minute if it `repeats`.
 * @param {string[]} reasons @param {boolean} repeats
 */
export function chime(reasons, repeats) {
  const isNews = reasons.some((each) => !chimed.reasons.includes(each));
  const isDue = isNews || (repeats && performance.now() - chimed.at_ms > CHIME_MS);
  if (!isDue || urgency() || !isRunning()) return;
  chimed = { at_ms: performance.now(), reasons };
  const tone = new OscillatorNode(audio, { type: "sine", frequency: CHIME_HZ });
  const loudness = new GainNode(audio, { gain: 0.4 });
  loudness.gain.setTargetAtTime(0, audio.currentTime, 0.35);
  tone.connect(loudness).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 2);
}

/** @param {number} frequency @param {number} place */
function beep(frequency, place) {
  if (!frequency) return;
  const tone = new OscillatorNode(audio, { type: "triangle", frequency });
  tone.connect(audio.destination);
  tone.start(audio.currentTime + 0.22 * place);
  tone.stop(audio.currentTime + 0.22 * place + 0.15);
}
