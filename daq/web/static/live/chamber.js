// The chamber's gauges, and the devices while no session runs.

import { nextStep, rateOf } from "../core/dive_plan.js";
import { $, button, clock, el, refill } from "../parts/dom.js";
import { treatmentGauges, treatmentOf } from "../core/treatment_plan.js";

const AIR = { oxygen: "O₂", co2: "CO₂, surface equivalent", temperature: "Chamber temperature", humidity: "Humidity" };
const holds = (scene, alert) => alert.raised_s <= scene.now_s && (alert.ended_s ?? Infinity) > scene.now_s;

const gauge = ([label, value, className = ""]) =>
  el("div", { className: `gauge ${className}` }, el("small", {}, label), el("b", {}, value));

function reading({ value, surface_equivalent, kind, unit }) {
  return value === null
    ? "no data"
    : `${Number((surface_equivalent ?? value).toPrecision(kind in AIR ? 3 : 5))} ${unit}`;
}

export function showChamber(scene, status) {
  const channels = scene.live
    ? status.devices.flatMap((device) =>
        device.channels.map((each) => (device.problem ? { ...each, value: null } : each)),
      )
    : [];
  const recorded =
    scene.profile.pressure_kpa[
      Math.max(
        scene.profile.time_s.findLastIndex((time_s) => time_s <= scene.now_s),
        0,
      )
    ];
  const kpa = scene.live ? channels.find((each) => each.kind === "pressure" && each.value !== null)?.value : recorded;
  const stage = scene.stages.findLast((each) => each.start_s <= scene.now_s);
  const digits = scene.unit.kpa > 50 ? 2 : 1;
  const alarmed = (kind) =>
    scene.alerts.some((alert) => !alert.subject && alert.kind === kind && holds(scene, alert)) ? "alarmed" : "";
  const [rate, treatment] = [rateOf(scene), treatmentOf(scene)];
  const moving = rate !== null && ["compression", "decompression"].includes(stage?.kind);
  const gauges = [
    ["Pressure", kpa ? `${Number(scene.inUnit(kpa).toFixed(digits)).toFixed(digits)} ${scene.unit.name}` : "no data"],
    stage
      ? [`${stage.kind === "post" ? "Since surfacing" : "Stage"}: ${stage.name}`, clock(scene.now_s - stage.start_s)]
      : ["Stage", "unknown"],
    moving && [
      rate < 0 ? "Ascent" : "Descent",
      `${Math.abs(rate / scene.unit.kpa).toFixed(digits)} ${scene.unit.name}/min`,
      alarmed(`${stage.kind}_rate`),
    ],
    ...(treatment ? treatmentGauges(scene, treatment) : [nextStep(scene, stage)]),
    ...channels
      .filter((each) => each.kind in AIR)
      .map((each) => [AIR[each.kind], reading(each), `minor ${alarmed(`${each.kind}_limit`)}`]),
    ["Session time", clock(scene.now_s), "minor"],
    scene.blinded && ["Groups", "blinded", "minor"],
    ...scene.notes.map((note) => ["⚠ Note", note, "minor"]),
  ];
  refill($("gauges"), gauges.filter(Boolean), (all) => all.map(gauge));
}

export function showIdle(status, reopen) {
  const rows = status.devices.map((device) => [
    device.name,
    device.problem
      ? `■ ${device.problem}`
      : `✓ ${device.channels.map((each) => `${each.name} ${reading(each)}`).join(", ")}`,
    device.identity,
  ]);
  refill($("idle"), [rows, Math.round(status.disk_hours)], ([, hours]) => [
    el("h2", {}, "No session: nothing is being recorded"),
    el("p", { className: "dim" }, `The disk has room for ${hours} hours.`),
    rows.length
      ? button("Reopen the last session", reopen)
      : el("p", {}, "No device is set up. Press Import files, or drop files on this page."),
    el(
      "table",
      {},
      rows.map((row) =>
        el(
          "tr",
          {},
          row.map((cell) => el("td", {}, cell)),
        ),
      ),
    ),
  ]);
}
