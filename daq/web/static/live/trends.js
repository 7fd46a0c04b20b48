// A subject's indices over time, against their references and thresholds. All words stand above their curves.

import { trendHeading, valueIn, valuesOf } from "../core/index_text.js";
import { alertTitle, indexLabel, indexUnit } from "../core/vocabulary.js";
import { ALARM, axis, COURSE, caption, DIM, draw, ENTRY, escaped, HOUR, MARGIN, upright } from "../parts/charts.js";

const TRENDS = ["hr_bpm", "rmssd_ms", "pdm_para", "pdm_symp", "fast_band_bpm", "slow_band_bpm"];
const MARKS_SHARE = 0.03;
const [LINE_PX, ROW_PX, FEWEST_ROWS] = [18, 100, 3];

/** @param {HTMLElement} node @param {Scene} scene @param {string} subject */
export function drawTrends(node, scene, subject) {
  /** @template {{subject: string}} Row @param {Row[]} rows */
  const own = (rows) => rows.filter((row) => row.subject === subject);
  const windows = own(scene.windows);
  // An entry can be newer than the newest sample.
  const moment = scene.live ? { ...scene, now_s: Infinity } : scene;
  const known = own(scene.references).findLast((each) => each.dive <= (scene.stages.at(-1)?.dive ?? 1));
  const measured = TRENDS.filter((name) => windows.some((each) => valueIn(each, name) !== null));
  const { courses, limits_bpm } = scene.subjects.find((each) => each.id === subject);
  /** @type {Schemas["Course"][]} */
  const shown = [
    ...(measured.length || courses.length ? measured : TRENDS).map((name) => ({
      name,
      label: indexLabel(name),
      unit: indexUnit(name),
      needs_heart: true,
      is_rank: false,
      alarm: "",
      limits: name === "hr_bpm" ? limits_bpm : null,
      points: /** @type {Schemas["Course"]["points"]} */ (null),
    })),
    ...courses,
  ];
  node.style.height = `${ROW_PX * Math.max(shown.length, FEWEST_ROWS)}px`;
  const [height, pixel] = [(1 - MARKS_SHARE) / shown.length, 1 / (node.clientHeight - MARGIN.t - MARGIN.b)];
  /** @type {[Record<string, object>, object[]]} */
  const [axes, annotations] = [{}, []];
  /** @type {object[]} */
  const traces = shown.flatMap((course, row) => {
    const { name, label, unit, points } = course;
    const values = valuesOf(course, windows, scene.until_s);
    const [top, suffix] = [1 - MARKS_SHARE - height * row, row ? row + 1 : ""];
    const lines = course.limits ? limits(scene, course.limits) : levels(scene, known, name);
    // The tile has the rate of this moment. A window's mean beside it would be a second value for one quantity.
    const words =
      name === "hr_bpm"
        ? `${unit}, mean of each window`
        : trendHeading(moment, values, name, escaped(unit), points ? "at" : "to");
    const key = [...new Set(lines.map(keyOf))].join("   ");
    const fits =
      7 * (words.length + Math.max(label.length, 20) + lines.reduce((sum, each) => sum + each.name.length + 4, 0)) <
      node.clientWidth;
    const rows = fits || !key ? 1 : 2;
    annotations.push(caption(`<b>${escaped(label)}</b> ${words}${rows > 1 ? "<br>" : "   "}${key}`, top));
    axes[`yaxis${suffix}`] = axis({
      domain: [top - height + 5 * pixel, top - (rows * LINE_PX + 5) * pixel],
      rangemode: course.needs_heart || course.is_rank ? "tozero" : "normal",
      nticks: 3,
      ...(!course.needs_heart && !course.is_rank && { autorangeoptions: { include: leastSpan(values, name) } }),
      ...(course.is_rank && { tickformat: "d", dtick: 2 }),
    });
    const curve = {
      x: values.map((each) => each.end_s / HOUR),
      y: values.map((each) => valueIn(each, name)),
      mode: points ? "markers" : values.length < 3 ? "lines+markers" : "lines",
      marker: { color: COURSE, size: points ? 9 : 6 },
      line: { color: COURSE, width: 2 },
      hoverinfo: "y",
    };
    return [...lines, curve].map((trace) => ({ ...trace, yaxis: `y${suffix}` }));
  });
  const entries = scene.entries.filter(
    (entry) => entry.in_force && [subject, ""].includes(entry.subject) && entry.time_s <= scene.axis_s,
  );
  const alarms = own(scene.alerts).filter((alert) => alert.level === "alarm");
  const marksAxis = shown.length + 1;
  axes[`yaxis${marksAxis}`] = { domain: [1 - MARKS_SHARE, 1], range: [-1, 1], visible: false, fixedrange: true };
  /** @template Row @param {Row[]} rows @param {keyof Row} time @param {(row: Row) => string} text @param {string} color @param {string} symbol */
  const marks = (rows, time, text, color, symbol) => ({
    x: rows.map((row) => Number(row[time]) / HOUR),
    y: rows.map(() => 0),
    yaxis: `y${marksAxis}`,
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
  draw(node, scene, traces, { ...axes, annotations, height: node.clientHeight }, [
    ...signs.map((sign) => upright(sign.time_s, ENTRY, "dot")),
    ...alarms.map((alarm) => upright(alarm.raised_s, ALARM, "solid")),
  ]);
}

/** @param {number[]} times_s @param {number[]} y @param {string} color @param {string} dash @param {string} name */
const level = (times_s, y, color, dash, name, hovertext = escaped(name)) => ({
  x: times_s.map((each) => each / HOUR),
  y,
  name,
  mode: "lines",
  line: { color, dash, width: 1, shape: "hv" },
  hoverinfo: "text",
  hovertext,
});

/** @param {ReturnType<typeof level>} level */
const keyOf = ({ line, name }) =>
  `<span style="color:${line.color};font-size:11px">${line.dash === "dot" ? "···" : "– –"} ${escaped(name)}</span>`;

/** So that the noise of a steady value does not fill its chart. @param {import("../core/index_text.js").Valued[]} values @param {string} name */
function leastSpan(values, name) {
  const first = values.map((each) => valueIn(each, name)).find((value) => value !== null);
  return first ? [0.95 * first, 1.05 * first] : [];
}

/** @param {Scene} scene @param {number[]} ends */
const limits = (scene, ends) =>
  ends.map((end) => level([0, scene.axis_s], [end, end], ALARM, "dash", `limits ${ends.join(" and ")}`));

/**
 * The reference of each alarm that turns on this index, and its threshold from surfacing on, which grows stricter with time.
 * @param {Scene} scene @param {Schemas["ReferencesView"]} known @param {string} name
 */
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
      ),
      level(
        [from_s, late_s, scene.axis_s],
        [lines.threshold, late, late],
        ALARM,
        "dash",
        `${alertTitle(first)} ${lines.threshold > lines.reference ? "above" : "below"}`,
        rule,
      ),
    ];
  });
}
