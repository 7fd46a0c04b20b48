// Set-up: the running session's subjects and protocol, the devices, the alarm's paths, and the lab's protocols.

import { post } from "../core/api.js";
import { refresh } from "../core/polling.js";
import { liveScene, may, state } from "../core/store.js";
import { openProtocol } from "../live/corrections.js";
import { showDevices } from "../live/idle.js";
import { openForm } from "../parts/dialogs.js";
import { $, busyButton, button, el, refill, toast } from "../parts/dom.js";
import { go } from "../parts/navigation.js";
import { asOperator, operator } from "../parts/operator.js";
import { openProtocols } from "./protocol_editor.js";
import { openSubject } from "./subject_form.js";
import { openNewUser, openUsers } from "./users.js";

const devices = el("div");

/** @param {string} session */
const openStop = (session) =>
  asOperator(() =>
    openForm(
      "Stop the session?",
      el("p", {}, "Recording and alarms end for every subject. If that is a mistake, you can reopen it."),
      "Stop recording",
      async () => {
        await post("/api/sessions/{session}/stop", { session }, { author: operator() });
        refresh();
        go({ place: "live" });
      },
    ),
  );

const testAlarm = () =>
  asOperator(async (by) => {
    const { notify, ...paths } = (await post("/api/alerts/test", {}, { by })).paths;
    const outcomes = Object.entries({ ...paths, ...notify });
    const said = outcomes.map(
      ([path, outcome]) => `${path}: ${outcome === true ? "reached" : outcome ? `FAILED (${outcome})` : "none"}`,
    );
    toast(
      said.join(" · "),
      outcomes.some(([, outcome]) => typeof outcome === "string"),
    );
  });

/** @param {string} title @param {Child[]} content */
const panel = (title, ...content) => el("section", { className: "panel" }, el("h2", {}, title), ...content);

/** @param {Status} status */
export function showSetup(status) {
  const scene = liveScene();
  const running =
    scene && `${scene.protocol.name}, with ${scene.subjects.map((each) => each.id).join(", ") || "no subject"}.`;
  refill($("setup"), [scene?.id, running, status.devices.length, state.me.role, state.me.has_users], () => [
    scene &&
      panel(
        "This session",
        el("p", {}, running),
        el(
          "div",
          { className: "row for-operator" },
          button("Add subject", () => openSubject(liveScene())),
          button("Correct the protocol", () => openProtocol(liveScene())),
          el("span", { className: "spacer" }),
          button("Stop session", () => openStop(scene.id), "danger"),
        ),
      ),
    status.devices.length > 0 && panel("Devices", devices),
    may("operator") &&
      panel(
        "Alarms",
        el("p", {}, "Check before each dive that an alarm reaches somebody."),
        busyButton("Test alarm", "Sending…", testAlarm),
      ),
    may("admin") &&
      panel(
        "Protocols",
        el("p", {}, "A running session keeps its own copy."),
        button("Edit protocols", () => openProtocols(state.status)),
      ),
    may("admin") &&
      panel(
        "Users",
        el("p", {}, "With users, everybody signs in, and the daemon puts the name on each act."),
        state.me.has_users ? button("Manage users", openUsers) : button("Add the first admin", openNewUser),
      ),
  ]);
  showDevices(devices, status);
}
