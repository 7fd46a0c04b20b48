// The profile and the trends, which share their time axis and stage shading.

import { plannedProfile } from "../core/dive_plan.js";
import { timeText } from "../core/times.js";
import { alertTitle, indexLabel, indexUnit } from "../core/vocabulary.js";

export const SHADES = {
  compression: "#ffc24b26",
  bottom: "#7cc7ff26",
  stop: "#7cc7ff14",
  decompression: "#ffc24b26",
  post: "#5fd39a14",
};
const TRENDS = ["hr_bpm", "rmssd_ms", "pdm_para", "pdm_symp", "fast_band_bpm", "slow_band_bpm"];
export const [TEXT, DIM, GRID, ALARM, ENTRY] = ["#e8eef4", "#9fb0c0", "#33404d", "#ff6b6b", "#ffc24b"];
export const [COURSE, GAS] = ["#7cc7ff", "#d9a6ff"];
const HOUR = 3600;
const DRAG_PX = 10;
const caption = (text, y) => ({
  text,
  xref: "paper",
  yref: "paper",
  x: 0,
  y,
  yanchor: "top",
  showarrow: false,
  font: { color: TEXT, size: 13 },
  bgcolor: "#1a222bbb",
});

// Plotly reads a few HTML tags in text.
export const escaped = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const upright = (time_s, color, dash) => ({
  type: "line",
  x0: time_s / HOUR,
  x1: time_s / HOUR,
  yref: "paper",
  y0: 0,
  y1: 1,
  line: { color, dash, width: 1.5 },
});

function draw(node, scene, traces, layout, shapes, until_s = scene.axis_s) {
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
  const step_s =
    [120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400].find((each) => end_s / each < node.clientWidth / 70) ??
    604800;
  const ticks_s = Array.from({ length: Math.floor(end_s / step_s) + 1 }, (_, place) => place * step_s);
  const xaxis = {
    range: [0, (1.01 * end_s) / HOUR],
    fixedrange: true,
    showgrid: false,
    zeroline: false,
    anchor: "free",
    position: 0,
    tickvals: ticks_s.map((each) => each / HOUR),
    ticktext: ticks_s.map((each) => timeText(scene, each)),
  };
  const look = {
    paper_bgcolor: "#0000",
    plot_bgcolor: "#0000",
    font: { color: DIM, size: 11 },
    showlegend: false,
    margin: { l: 42, r: 6, t: 4, b: 20 },
  };
  const cursor = scene.seek ? [upright(scene.now_s, TEXT, "solid")] : [];
  Plotly.react(
    node,
    traces,
    { ...look, ...layout, xaxis, shapes: [...shading, ...shapes, ...cursor] },
    { displayModeBar: false, responsive: true },
  );
  const timeAt = (clientX) => {
    const { left, width } = node.getBoundingClientRect();
    return Math.max(((clientX - left - look.margin.l) / (width - look.margin.l - look.margin.r)) * 1.01 * end_s, 0);
  };
  node.onclick = ({ clientX }) => scene.seek?.(timeAt(clientX));
  return timeAt;
}

/** Calls `dragged` with the two places, once a pointer has been drawn sideways across `node`. */
function onDrag(node, dragged) {
  node.onpointerdown = (down) => {
    const band = Object.assign(document.createElement("div"), { className: "band" });
    const move = ({ clientX }) => {
      const left = Math.min(clientX, down.clientX) - node.getBoundingClientRect().left;
      Object.assign(band.style, { left: `${left}px`, width: `${Math.abs(clientX - down.clientX)}px` });
    };
    const over = new AbortController();
    const end = ({ type, clientX }) => {
      over.abort();
      band.remove();
      if (type === "pointerup" && Math.abs(clientX - down.clientX) > DRAG_PX) dragged(down.clientX, clientX);
    };
    node.append(band);
    for (const [type, act] of [
      ["pointermove", move],
      ["pointerup", end],
      ["pointercancel", end],
    ])
      addEventListener(type, act, { signal: over.signal });
  };
}

const axis = (extra) => ({ gridcolor: GRID, zeroline: false, fixedrange: true, nticks: 4, ...extra });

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

/** On a scale of its own, and only once there is some. */
function supersaturation({ exposure, until_s }) {
  const y = (exposure?.supersaturation_kpa ?? []).map((kpa, at) =>
    kpa > 0 && exposure.time_s[at] <= until_s ? kpa : null,
  );
  if (!y.some(Boolean)) return { traces: [], layout: {} };
  const gases = escaped(exposure.gases.join(" / "));
  const words = `Supersaturation, peak ${Math.round(Math.max(...y))} kPa${gases.includes("assumed") ? ", air assumed" : ""}`;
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
      annotations: [{ ...caption(words, 1), x: 1, font: { color: GAS, size: 12 } }],
    },
  };
}

/** `named` is given the start and end of a span that was dragged out. */
export function drawTachogram(node, scene, beats, subject, named) {
  const trace = (normal) => {
    const rows = beats.label.flatMap((label, at) => ((label === "normal") === normal ? [at] : []));
    return {
      x: rows.map((at) => beats.time_s[at] / HOUR),
      y: rows.map((at) => beats.rr_ms[at]),
      hoverinfo: "y",
      mode: normal ? "lines" : "markers",
      line: { color: COURSE, width: 1 },
      marker: { color: ENTRY, size: 6 },
    };
  };
  const annotations = [
    caption("Intervals, ms. Dots are corrected beats. Tap to see the ECG there. Drag to name a segment", 1),
  ];
  const segments = scene.entries.filter(
    (each) => each.in_force && each.kind === "segment" && each.end_s !== null && [subject, ""].includes(each.subject),
  );
  const shapes = segments.map((each) => ({
    ...upright(each.time_s, GAS, "solid"),
    type: "rect",
    x1: each.end_s / HOUR,
    y1: 0.85,
    label: { text: escaped(each.text), textposition: "bottom center", font: { color: GAS } },
  }));
  const timeAt = draw(
    node,
    scene,
    [trace(true), trace(false)],
    { yaxis: axis({}), annotations, dragmode: false },
    shapes,
  );
  onDrag(node, (...ends) =>
    named(...ends.sort((one, other) => one - other).map((x) => Math.min(timeAt(x), scene.end_s))),
  );
}

export function drawTrends(node, scene, subject) {
  const own = (rows) => rows.filter((row) => row.subject === subject);
  const windows = own(scene.windows);
  const known = own(scene.references).findLast((each) => each.dive <= (scene.stages.at(-1)?.dive ?? 1));
  const layout = { annotations: [] };
  const measured = windows.find((each) => each.usable)?.indices;
  const names = TRENDS.filter((name) => !measured || name in measured);
  const height = 0.97 / names.length;
  const traces = names.flatMap((name, row) => {
    const top = 0.97 - height * row;
    const suffix = row ? row + 1 : "";
    const last = windows.findLast((each) => each.end_s <= scene.now_s);
    const value = last?.usable
      ? `<b>${Number(last.indices[name].toPrecision(3))}</b> ${indexUnit(name)}`
      : "not measured";
    // The tile has the rate of this moment. A window's mean beside it would be a second value for one quantity.
    const words =
      name === "hr_bpm"
        ? `${indexUnit(name)}, mean of each window`
        : `${value}${last ? ` to ${timeText(scene, last.end_s)}` : ""}`;
    layout[`yaxis${suffix}`] = axis({
      domain: [top - 0.95 * height, top - 0.2 * height],
      rangemode: "tozero",
      nticks: 3,
    });
    layout.annotations.push(caption(`${indexLabel(name)} ${words}`, top));
    const lines = name === "hr_bpm" ? limits(scene, subject) : levels(scene, known, name);
    const course = {
      x: windows.map((each) => each.end_s / HOUR),
      y: windows.map((each) => (each.usable ? each.indices[name] : null)),
      mode: windows.length < 3 ? "lines+markers" : "lines",
      line: { color: COURSE, width: 2 },
      hoverinfo: "y",
    };
    return [...lines, course].map((trace) => ({ ...trace, yaxis: `y${suffix}` }));
  });
  const entries = scene.entries.filter(
    (entry) => entry.in_force && [subject, ""].includes(entry.subject) && entry.time_s <= scene.axis_s,
  );
  const alarms = own(scene.alerts).filter((alert) => alert.level === "alarm");
  layout.yaxis9 = { domain: [0.97, 1], range: [-1, 1], visible: false, fixedrange: true };
  const marks = (rows, time, text, color, symbol) => ({
    x: rows.map((row) => row[time] / HOUR),
    y: rows.map(() => 0),
    yaxis: "y9",
    mode: "markers",
    cliponaxis: false,
    marker: { color, symbol, size: 10 },
    hoverinfo: "text",
    text: rows.map((row) => escaped(text(row))),
  });
  traces.push(marks(entries, "time_s", (entry) => `${entry.label} ${entry.summary}`, ENTRY, "diamond"));
  traces.push(marks(alarms, "raised_s", (alert) => alertTitle(alert.kind), ALARM, "triangle-up"));
  const rises = own(scene.alerts).filter((alert) => alert.kind === "vagal_rise");
  traces.push(marks(rises, "raised_s", (alert) => alertTitle(alert.kind), ENTRY, "circle"));
  const signs = entries.filter((entry) => scene.protocol.log[entry.kind]?.role === "sign");
  draw(node, scene, traces, layout, [
    ...signs.map((sign) => upright(sign.time_s, ENTRY, "dot")),
    ...alarms.map((alarm) => upright(alarm.raised_s, ALARM, "solid")),
  ]);
}

/** With its name at its left or right end. */
function level(times_s, y, color, dash, name, side, hovertext = name) {
  const text = times_s.map((_, at) => (at === (side === "left" ? 0 : times_s.length - 1) ? name : ""));
  const textposition = side === "left" ? "bottom right" : "top left";
  return {
    x: times_s.map((each) => each / HOUR),
    y,
    mode: "lines+text",
    text,
    textposition,
    textfont: { color, size: 11 },
    line: { color, dash, width: 1, shape: "hv" },
    hoverinfo: "text",
    hovertext,
    cliponaxis: false,
  };
}

const limits = (scene, id) =>
  scene.subjects
    .find((each) => each.id === id)
    .limits_bpm.map((bpm) => level([0, scene.axis_s], [bpm, bpm], ALARM, "dash", `limit ${bpm}`, "right"));

/** The reference of each alarm that turns on this index, and its threshold from surfacing on, which grows stricter with time. */
function levels(scene, known, name) {
  const last = scene.stages.at(-1);
  const from_s = last?.kind === "post" ? last.start_s : 0;
  return scene.protocol.alarms.flatMap((kind) => {
    const lines = known?.lines[kind]?.[name];
    if (!lines || !scene.leading[kind].includes(name)) return [];
    const late_s = from_s ? Math.min(from_s + scene.late.late_after_s, scene.axis_s) : scene.axis_s;
    const late = late_s < scene.axis_s ? lines.late : lines.threshold;
    const first = kind === "vagal_elevation" && scene.rules.vagal_rise ? "vagal_rise" : kind;
    const rule = scene.rules[first].replace(/(.{40,}?) /g, "$1<br>");
    return [
      level(
        [0, scene.axis_s],
        [lines.reference, lines.reference],
        DIM,
        "dot",
        `reference: ${known.alarms?.[kind]?.source ?? ""}`,
        "left",
      ),
      level(
        [from_s, late_s, scene.axis_s],
        [lines.threshold, late, late],
        ALARM,
        "dash",
        `${alertTitle(first)} ${lines.threshold > lines.reference ? "above" : "below"}`,
        "right",
        rule,
      ),
    ];
  });
}
