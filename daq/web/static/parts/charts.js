// The profile and the trends, which share their time axis and stage shading.

import { seek } from "../core/polling.js";
import { timeTicks } from "../core/time_ticks.js";

/** @type {Record<string, string>} */
export const SHADES = {
  compression: "#ffc24b26",
  bottom: "#7cc7ff26",
  stop: "#7cc7ff14",
  decompression: "#ffc24b26",
  post: "#5fd39a14",
};
export const [TEXT, DIM, GRID, ALARM, ENTRY] = ["#e8eef4", "#9fb0c0", "#33404d", "#ff6b6b", "#ffc24b"];
export const [COURSE, GAS] = ["#7cc7ff", "#d9a6ff"];
export const HOUR = 3600;
const [DRAG_PX, TICK_PX] = [10, 75];
export const MARGIN = { l: 42, r: 6, t: 4, b: 20 };

/** @param {string} text @param {number} y */
export const caption = (text, y) => ({
  text,
  xref: "paper",
  yref: "paper",
  x: 0,
  y,
  yanchor: "top",
  xanchor: "left",
  align: "left",
  showarrow: false,
  font: { color: TEXT, size: 13 },
  bgcolor: "#1a222bbb",
});

/** Plotly reads a few HTML tags in text. @param {string} text */
export const escaped = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** @param {number} time_s @param {string} color @param {string} dash */
export const upright = (time_s, color, dash) => ({
  type: "line",
  x0: time_s / HOUR,
  x1: time_s / HOUR,
  yref: "paper",
  y0: 0,
  y1: 1,
  line: { color, dash, width: 1.5 },
});

/**
 * Gives a function from a pointer's place to the time there.
 * @param {HTMLElement} node @param {Scene} scene @param {object[]} traces @param {object} layout @param {object[]} shapes
 */
export function draw(node, scene, traces, layout, shapes, until_s = scene.axis_s) {
  const shading = scene.stages.map((stage) => ({
    type: "rect",
    layer: "below",
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { width: 0 },
    x0: stage.start_s / HOUR,
    x1: (stage.end_s ?? Math.min(scene.until_s, scene.axis_s)) / HOUR,
    fillcolor: SHADES[stage.kind] ?? "#0000",
  }));
  const end_s = Math.max(until_s, 600);
  const ticks = timeTicks(scene, end_s, node.clientWidth / TICK_PX);
  const xaxis = {
    range: [0, (1.01 * end_s) / HOUR],
    fixedrange: true,
    showgrid: false,
    zeroline: false,
    anchor: "free",
    position: 0,
    tickvals: ticks.map((each) => each.time_s / HOUR),
    ticktext: ticks.map((each) => each.text),
  };
  const look = {
    paper_bgcolor: "#0000",
    plot_bgcolor: "#0000",
    font: { color: DIM, size: 11 },
    showlegend: false,
    margin: { ...MARGIN },
  };
  const cursor = !scene.live ? [upright(scene.now_s, TEXT, "solid")] : [];
  Plotly.react(
    node,
    traces,
    { ...look, ...layout, xaxis, shapes: [...shading, ...shapes, ...cursor] },
    { displayModeBar: false, responsive: true },
  );
  /** @param {number} clientX */
  const timeAt = (clientX) => {
    const { left, width } = node.getBoundingClientRect();
    return Math.max(((clientX - left - look.margin.l) / (width - look.margin.l - look.margin.r)) * 1.01 * end_s, 0);
  };
  node.onclick = ({ clientX }) => scene.live || seek(timeAt(clientX));
  return timeAt;
}

/** Calls `dragged` with the two places, once a pointer has been drawn sideways across `node`. @param {HTMLElement} node @param {(...ends: number[]) => unknown} dragged */
export function onDrag(node, dragged) {
  node.onpointerdown = (down) => {
    const band = Object.assign(document.createElement("div"), { className: "band" });
    /** @param {PointerEvent} event */
    const move = ({ clientX }) => {
      const left = Math.min(clientX, down.clientX) - node.getBoundingClientRect().left;
      Object.assign(band.style, { left: `${left}px`, width: `${Math.abs(clientX - down.clientX)}px` });
    };
    const over = new AbortController();
    /** @param {PointerEvent} event */
    const end = ({ type, clientX }) => {
      over.abort();
      band.remove();
      if (type === "pointerup" && Math.abs(clientX - down.clientX) > DRAG_PX) dragged(down.clientX, clientX);
    };
    node.append(band);
    addEventListener("pointermove", move, { signal: over.signal });
    addEventListener("pointerup", end, { signal: over.signal });
    addEventListener("pointercancel", end, { signal: over.signal });
  };
}

/** @param {object} extra */
export const axis = (extra) => ({ gridcolor: GRID, zeroline: false, fixedrange: true, nticks: 4, ...extra });
