// A worker that ticks for sound.js.

setInterval(() => postMessage(null), 500);
