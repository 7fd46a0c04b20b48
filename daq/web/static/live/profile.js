// The chamber's pressure against its plan, and the supersaturation.

import { plannedProfile } from "../core/dive_plan.js";
import { axis, caption, DIM, draw, ENTRY, escaped, GAS, HOUR, TEXT } from "../parts/charts.js";

/** @param {HTMLElement} node @param {Scene} scene */
export function drawProfile(node, scene) {
  const { time_s, pressure_kpa } = scene.profile;
  const y = pressure_kpa.map((kpa, at) => (kpa === null || time_s[at] > scene.until_s ? null : scene.inUnit(kpa)));
  const trace = {
    x: time_s.map((each) => each / HOUR),
    y,
    mode: "lines",
    line: { color: TEXT, width: 2 },
    hoverinfo: "y",
  };
  const span = 10 / scene.unit.kpa; // sensor noise must not fill the chart
  const autorangeoptions = { include: [scene.inUnit(scene.surface_kpa), scene.inUnit(scene.surface_kpa) + span] };
  const corners = plannedProfile(scene);
  const plan = {
    x: corners.map(([at_s]) => at_s / HOUR),
    y: corners.map(([, kpa]) => scene.inUnit(scene.surface_kpa + kpa)),
    mode: "lines",
    line: { color: DIM, width: 1.5, dash: "dash" },
    hoverinfo: "text",
    text: "The plan",
  };
  // Some of what is planned shows ahead, but not so much that it squeezes what has happened.
  const ahead_s = scene.live ? Math.min(corners.at(-1)?.[0] ?? 0, 1.3 * scene.axis_s + 600) : 0;
  const { traces, layout } = supersaturation(scene);
  draw(
    node,
    scene,
    [plan, trace, ...traces],
    { yaxis: axis({ autorangeoptions }), ...layout },
    [],
    Math.max(scene.axis_s, ahead_s),
  );
}

/** On a scale of its own, and only once there is some. @param {Scene} scene @returns {{traces: object[], layout: object}} */
function supersaturation({ exposure, until_s }) {
  const y = (exposure?.supersaturation_kpa ?? []).map((kpa, at) =>
    kpa > 0 && exposure.time_s[at] <= until_s ? kpa : null,
  );
  const unknown = (exposure?.unknown_gases ?? []).map((each) => `⚠ Supersaturation: ${escaped(each)}`);
  const warning = { ...caption(unknown.join("<br>"), 0), yanchor: "bottom", font: { color: ENTRY, size: 12 } };
  const warnings = unknown.length ? [warning] : [];
  if (!y.some(Boolean)) return { traces: [], layout: { annotations: warnings } };
  const gases = escaped(exposure.gases.join(" / "));
  const words = `Supersaturation, peak ${unknown.length ? "at least " : ""}${Math.round(Math.max(...y))} kPa${gases.includes("assumed") ? ", air assumed" : ""}`;
  return {
    traces: [
      {
        x: exposure.time_s.map((each) => each / HOUR),
        y,
        yaxis: "y2",
        mode: "lines",
        line: { color: GAS, width: 2 },
        hoverinfo: "y+text",
        text: gases,
      },
    ],
    layout: {
      yaxis2: { overlaying: "y", visible: false, rangemode: "tozero", fixedrange: true },
      annotations: [{ ...caption(words, 1), x: 1, xanchor: "right", font: { color: GAS, size: 12 } }, ...warnings],
    },
  };
}
