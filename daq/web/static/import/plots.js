// The plots of the import page: each channel on one time axis, and a strip of each ECG with its beats.

import { COURSE, DIM, ENTRY, escaped, GRID, TEXT } from "../parts/charts.js";
import { el } from "../parts/dom.js";

/** @param {string} title @param {object[]} traces @param {object} xaxis @param {object[]} shapes */
function chart(title, traces, xaxis, shapes = []) {
  const node = el("div", { className: "import-plot" });
  const layout = {
    title: { text: escaped(title), x: 0.01, y: 0.97, font: { size: 13, color: TEXT } },
    height: 150,
    margin: { l: 55, r: 10, t: 24, b: 24 },
    paper_bgcolor: "#0000",
    plot_bgcolor: "#0000",
    font: { color: DIM },
    showlegend: false,
    xaxis: { gridcolor: GRID, zeroline: false, ...xaxis },
    yaxis: { gridcolor: GRID, zeroline: false, fixedrange: true },
    shapes,
  };
  requestAnimationFrame(() => node.isConnected && Plotly.newPlot(node, traces, layout, { displayModeBar: false }));
  return node;
}

/** @param {number[]} x @param {number[]} y */
const line = (x, y) => ({ x, y, mode: "lines", line: { color: COURSE, width: 1 } });
/** @param {number[]} times_s */
const minutes = (times_s, by_s = 0) => times_s.map((each) => (each + by_s) / 60);

/** @param {Schemas["ImportPreview"]} preview */
export const lastTime = (preview) => Math.max(1, ...preview.plots.map((plot) => plot.time_s.at(-1)));

/**
 * Gives a function that moves one file's plots by some seconds until the next preview.
 * @param {Element} parent @param {Schemas["ImportPreview"]} preview
 */
export function drawPlots(parent, preview) {
  const xaxis = { range: [0, lastTime(preview) / 60], ticksuffix: " min" };
  const shading = preview.stages.map((stage, at) => ({
    type: "rect",
    layer: "below",
    yref: "paper",
    y0: 0,
    y1: 1,
    x0: stage.start_s / 60,
    x1: stage.end_s / 60,
    line: { width: 0 },
    fillcolor: at % 2 ? `${COURSE}26` : "#0000",
    label: { text: escaped(stage.name), textposition: "top center", font: { size: 10, color: DIM } },
  }));
  const whole = preview.plots.map((plot) =>
    chart(`${plot.label}, ${plot.unit}`, [line(minutes(plot.time_s), plot.values)], xaxis, shading),
  );
  const strips = preview.plots
    .filter((plot) => plot.strip.length)
    .map((plot) => {
      const top = plot.beats_s.map(() => Math.max(...plot.strip));
      const marks = { x: plot.beats_s, y: top, mode: "markers", marker: { color: ENTRY, symbol: "triangle-down" } };
      const title = `${plot.label}: its start, with ${plot.beats_s.length} beats found`;
      return chart(title, [line(plot.strip_s, plot.strip), marks], { ticksuffix: " s" });
    });
  for (const old of parent.children) Plotly.purge(old);
  parent.replaceChildren(...whole, ...strips);
  return (/** @type {string} */ file, /** @type {number} */ by_s) => {
    for (const [at, plot] of preview.plots.entries())
      if (plot.file === file) Plotly.restyle(whole[at], { x: [minutes(plot.time_s, by_s)] });
  };
}
