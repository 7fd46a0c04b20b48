// Live, while no session runs.

import { post } from "../core/api.js";
import { refresh } from "../core/polling.js";
import { state } from "../core/store.js";
import { field, openForm } from "../parts/dialogs.js";
import { $, button, el, refill, table } from "../parts/dom.js";
import { asOperator, operator } from "../parts/operator.js";
import { reading } from "./chamber.js";
import { openStart } from "./start.js";

const devices = el("div");

const openReopen = () =>
  asOperator(() =>
    openForm(
      "Reopen the last session?",
      [
        el("p", {}, "It records again, with a gap."),
        field("Reason", "reason", { required: true, value: "stopped by mistake" }),
      ],
      "Reopen",
      (data) =>
        post(
          "/api/sessions/{session}/reopen",
          { session: "last" },
          { author: operator(), reason: data.get("reason") },
        ).then(refresh),
    ),
  );

/** @param {HTMLElement} node @param {Status} status */
export function showDevices(node, status) {
  const rows = status.devices.map(({ name, problem, channels, identity }) => [
    name,
    problem ? `■ ${problem}` : `✓ ${channels.map((each) => `${each.name} ${reading(each)}`).join(", ")}`,
    identity,
  ]);
  const room = `The disk has room for ${Math.round(status.disk_hours)} hours.`;
  refill(
    node,
    [rows, room],
    () => rows.length > 0 && [table(["Device", "Now", "Identity"], rows), el("p", { className: "dim" }, room)],
  );
}

/** @param {Status} status */
export function showIdle(status) {
  refill($("idle"), status.devices.length, () => [
    el("h2", {}, "No session: nothing is being recorded"),
    status.devices.length
      ? el(
          "p",
          { className: "row for-operator" },
          button("Start session", () => openStart(state.status), "primary"),
          button("Reopen the last session", openReopen),
        )
      : el(
          "p",
          {},
          "No device is set up. To import files, drop them on this page, or go to ",
          el("a", { href: "#/sessions" }, "Sessions"),
          ".",
        ),
    devices,
  ]);
  showDevices(devices, status);
}
