// The chamber's gauges, and the devices while no session runs.

import { $, clock, el, refill } from "./dom.js";

const AIR = { oxygen: "O₂", co2: "CO₂", temperature: "Temperature", humidity: "Humidity" };
const gauge = ([label, value, minor]) => el("div", { className: `gauge ${minor ? "minor" : ""}` }, el("small", {}, label), el("b", {}, value));
const reading = (channel) => (channel.value === null ? "no data" : `${Number(channel.value.toPrecision(channel.kind in AIR ? 3 : 5))} ${channel.unit}`);

export function showChamber(scene, status) {
  const channels = scene.live ? status.devices.flatMap((device) => device.channels.map((each) => (device.problem ? { ...each, value: null } : each))) : [];
  const recorded = scene.profile.pressure_kpa[Math.max(scene.profile.time_s.findLastIndex((time_s) => time_s <= scene.now_s), 0)];
  const kpa = scene.live ? channels.find((each) => each.kind === "pressure" && each.value !== null)?.value : recorded;
  const stage = scene.stages.findLast((each) => each.start_s <= scene.now_s);
  const digits = scene.unit.kpa > 50 ? 2 : 1;
  const gauges = [
    ["Pressure", kpa ? `${Number(scene.inUnit(kpa).toFixed(digits)).toFixed(digits)} ${scene.unit.name}` : "no data"],
    ["Stage", stage?.name ?? "unknown"],
    stage && [stage.kind === "post" ? "Since surfacing" : "In stage", clock(scene.now_s - stage.start_s)],
    ["Session time", clock(scene.now_s), true],
    ...channels.filter((each) => each.kind in AIR).map((each) => [AIR[each.kind], reading(each), true]),
    ...scene.notes.map((note) => ["⚠ Note", note, true]),
  ];
  refill($("gauges"), gauges.filter(Boolean), (all) => all.map(gauge));
}

export function showIdle(status) {
  const rows = status.devices.map((device) => [
    device.name,
    device.problem ? `■ ${device.problem}` : `✓ ${device.channels.map((each) => `${each.name} ${reading(each)}`).join(", ")}`,
    device.identity,
  ]);
  refill($("idle"), [rows, Math.round(status.disk_hours)], ([, hours]) => [
    el("h2", {}, "No session: nothing is being recorded"),
    el("p", { className: "dim" }, `The disk has room for ${hours} hours.`),
    el("table", {}, rows.map((row) => el("tr", {}, row.map((cell) => el("td", {}, cell))))),
  ]);
}
