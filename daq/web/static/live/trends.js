// A subject's indices over time, against their references and thresholds.

import { timeText } from "../core/times.js";
import { alertTitle, indexLabel, indexUnit } from "../core/vocabulary.js";
import { ALARM, axis, COURSE, caption, DIM, draw, ENTRY, escaped, HOUR, upright } from "../parts/charts.js";

const TRENDS = ["hr_bpm", "rmssd_ms", "pdm_para", "pdm_symp", "fast_band_bpm", "slow_band_bpm"];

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
    const late_s = from_s ? Math.min(from_s + scene.late_alarms.late_after_s, scene.axis_s) : scene.axis_s;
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
