// The forms that complete an animal's record: its group, its signature and its printed page.

import { download, newId, post } from "../core/api.js";
import { asOperator, confirmation, field, fields, openForm, tickBox } from "../parts/dialogs.js";
import { button, el, toast } from "../parts/dom.js";
import { openEntry, send } from "../log/log.js";

const groupTable = (groups) =>
  el(
    "table",
    {},
    Object.entries(groups).map(([id, group]) => el("tr", {}, el("td", {}, id), el("td", {}, group || "no group"))),
  );

export function openRecord(scene, id) {
  const signed = scene.entries.findLast((each) => each.in_force && each.kind === "sign_off" && each.subject === id);
  const instead = (next) => (event) => {
    event.target.closest("dialog").close();
    next();
  };
  const save = async ({ target }) => {
    Object.assign(target, { disabled: true, textContent: "Preparing…" });
    await download(`sessions/${scene.id}/record?subject=${encodeURIComponent(id)}`).catch((problem) =>
      toast(`Not done: ${problem.message}`, true),
    );
    Object.assign(target, { disabled: false, textContent: "Download to print" });
  };
  const log = (kind) => instead(() => openEntry(scene, { kind, subject: id }));
  return openForm(`The record of ${id}`, [
    el("p", {}, signed ? `${signed.author} signed it off, as entry ${signed.number}.` : "It has not been signed off."),
    el(
      "div",
      { className: "row" },
      button("Download to print", save, "primary"),
      ["humane_endpoint", "euthanasia", "animal_excluded"]
        .filter((kind) => kind in scene.protocol.log)
        .map((kind) => button(`${scene.protocol.log[kind].label}…`, log(kind))),
      button(
        "Sign off…",
        instead(() => openSignOff(scene, id)),
      ),
    ),
  ]);
}

function openSignOff(scene, subject) {
  const [sure, offer] = confirmation("Sign it all the same");
  const note = "You state that the record is complete and true. Later entries show as after the signature.";
  const request_id = newId();
  return openForm(
    `Sign off the record of ${subject}`,
    [el("p", {}, note), field("Type your full name", "author", { required: true }), sure],
    "Sign",
    (data) =>
      send(scene, {
        kind: "sign_off",
        subject,
        author: data.get("author"),
        confirmed: data.has("confirmed"),
        request_id,
      }).catch(offer),
  );
}

function allocation(scene) {
  const waiting = scene.subjects.filter((each) => !each.details.group).map((each) => each.id);
  const content = [
    groupTable(Object.fromEntries(scene.subjects.map((each) => [each.id, each.details.group]))),
    waiting.length > 0 && [
      el("p", {}, `This allocates ${waiting.join(", ")} at random, in equal numbers. It cannot be drawn again.`),
      fields(
        field("Groups, with commas", "groups", { required: true }),
        field("Seed, or leave it empty", "seed", { type: "number" }),
      ),
      tickBox({ name: "blind" }, "Blind the session: hide the groups until the unblinding"),
    ],
  ].flat();
  const request = (data) =>
    waiting.length
      ? {
          action: "allocate",
          groups: data
            .get("groups")
            .split(",")
            .filter((each) => each.trim()),
          seed: data.get("seed") ? Number(data.get("seed")) : null,
          blind: data.has("blind"),
        }
      : { action: "blind" };
  return [content, waiting.length ? "Allocate" : "Blind the session", request];
}

function whileBlinded() {
  const options = [
    ["Show the groups to me alone", "look_up"],
    ["Unblind the session for everyone", "unblind"],
  ];
  const content = [
    el("p", {}, "The session is blinded. The log says who has seen the groups, and why."),
    fields(field("What to do", "action", { options }), field("Reason", "reason", { required: true })),
  ];
  return [content, "Continue", (data) => Object.fromEntries(data)];
}

export function openGroups(scene) {
  const [content, action, request] = scene.blinded ? whileBlinded() : allocation(scene);
  const [sure, offer] = confirmation("Draw again all the same");
  return asOperator(async (author) => {
    let reply;
    await openForm("Groups", [...content, sure], action, async (data) => {
      reply = await post(`sessions/${scene.id}/groups`, {
        ...request(data),
        author,
        confirmed: data.has("confirmed"),
      }).catch(offer);
      scene.changed();
    });
    if (Object.keys(reply?.groups ?? {}).length) await openForm("Groups", groupTable(reply.groups));
    else if (reply) toast("The groups are hidden until the unblinding.");
  });
}
