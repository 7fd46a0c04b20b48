// The alarm's tones, and the bell of a reminder.

import { $ } from "../parts/dom.js";

const TONES = { alarm: [880, 880, 880, 0, 1175, 1175], other: [523, 440] };
const [CHIME_HZ, CHIME_MS] = [1568, 60000];

const audio = new AudioContext();
/** @type {() => keyof TONES | null} */
let urgency = () => null;
let chimed = { at_ms: -Infinity, reasons: /** @type {string[]} */ ([]) };

export const canSound = () => audio.state === "running";

/** @param {typeof urgency} now Which tones are due. */
export function startSound(now) {
  urgency = now;
  audio.onstatechange = () => Object.assign($("sound"), { hidden: canSound() });
  $("sound").hidden = canSound();
  addEventListener("click", () => audio.resume());
  setInterval(() => canSound() && TONES[urgency()]?.forEach(beep), 2500);
}

/**
 * One soft, fading bell, which no alarm is like. It rings at once for a new reason, and again each minute if it `repeats`.
 * @param {string[]} reasons @param {boolean} repeats
 */
export function chime(reasons, repeats) {
  const isNews = reasons.some((each) => !chimed.reasons.includes(each));
  const isDue = isNews || (repeats && performance.now() - chimed.at_ms > CHIME_MS);
  if (!isDue || urgency() || !canSound()) return;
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
