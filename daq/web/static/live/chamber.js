// The chamber's gauges.

import { nextStep, rateOf } from "../core/dive_plan.js";
import { stopwatch } from "../core/times.js";
import { treatmentGauges, treatmentOf } from "../core/treatment_plan.js";
import { $, el, refill } from "../parts/dom.js";

/** @type {Record<string, string>} */
const AIR = { oxygen: "O₂", co2: "CO₂, surface equivalent", temperature: "Chamber temperature", humidity: "Humidity" };

/** @param {string[]} gauge */
const gauge = ([label, value, className = ""]) =>
  el("div", { className: `gauge ${className}` }, el("small", {}, label), el("b", {}, value));

/** @param {Schemas["ChannelStatus"]} channel */
export function reading({ value, surface_equivalent, kind, unit }) {
  return value === null
    ? "no data"
    : `${Number((surface_equivalent ?? value).toPrecision(kind in AIR ? 3 : 5))} ${unit}`;
}

/** @param {Scene} scene */
export function showChamber(scene) {
  const { now_s, profile, unit } = scene;
  const channels = (scene.live ? scene.status.devices : []).flatMap((device) =>
    device.channels.map((each) => ({ ...each, value: device.problem ? null : each.value })),
  );
  const recorded =
    profile.pressure_kpa[
      Math.max(
        profile.time_s.findLastIndex((time_s) => time_s <= now_s),
        0,
      )
    ];
  const kpa = scene.live ? channels.find((each) => each.kind === "pressure" && each.value !== null)?.value : recorded;
  const stage = scene.stages.findLast((each) => each.start_s <= now_s);
  const digits = unit.kpa > 50 ? 2 : 1;
  const holding = scene.alerts.filter(
    (each) => !each.subject && each.raised_s <= now_s && (each.ended_s ?? Infinity) > now_s,
  );
  /** @param {string} kind */
  const alarmed = (kind) => (holding.some((alert) => alert.kind === kind) ? "alarmed" : "");
  const [rate, treatment] = [rateOf(scene), treatmentOf(scene)];
  const moving = rate !== null && ["compression", "decompression"].includes(stage?.kind);
  const gauges = [
    ["Pressure", kpa ? `${Number(scene.inUnit(kpa).toFixed(digits)).toFixed(digits)} ${unit.name}` : "no data"],
    stage
      ? [`${stage.kind === "post" ? "Since surfacing" : "Stage"}: ${stage.name}`, stopwatch(now_s - stage.start_s)]
      : ["Stage", "unknown"],
    moving && [
      rate < 0 ? "Ascent" : "Descent",
      `${Math.abs(rate / unit.kpa).toFixed(digits)} ${unit.name}/min`,
      alarmed(`${stage.kind}_rate`),
    ],
    ...(treatment ? treatmentGauges(scene, treatment) : [nextStep(scene, stage)]),
    ...channels
      .filter((each) => each.kind in AIR)
      .map((each) => [AIR[each.kind], reading(each), `minor ${alarmed(`${each.kind}_limit`)}`]),
    ["Recorded for", stopwatch(now_s), "minor"],
    scene.blinded && ["Groups", "blinded", "minor"],
    ...scene.notes.map((note) => ["⚠ Note", note, "minor"]),
  ].filter(Boolean);
  refill($("gauges"), gauges, () => gauges.map(gauge));
}
