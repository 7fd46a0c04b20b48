// Allocating a session's animals to groups, and blinding it.

import { post } from "../core/api.js";
import { refresh } from "../core/polling.js";
import { may } from "../core/store.js";
import { field, fields, openForm, tickBox } from "../parts/dialogs.js";
import { el, table, toast } from "../parts/dom.js";
import { asOperator, operator } from "../parts/operator.js";

/** @param {[string, string][]} groups */
const groupTable = (groups) =>
  table(
    [],
    groups.map(([id, group]) => [id, group || "no group"]),
  );

/** @param {Scene} scene */
export function openGroups(scene) {
  const waiting = scene.unallocated;
  const options = [
    waiting.length > 0 && [`Allocate ${waiting.join(", ")} at random`, "allocate"],
    scene.blinded && may("signer") && ["Show the groups to me alone", "look_up"],
    scene.blinded ? may("signer") && ["Unblind the session for everyone", "unblind"] : ["Blind the session", "blind"],
  ].filter(Boolean);
  if (!options.length) return toast("The session is blinded. Only a signer may see the groups or unblind it.");
  const [action, more] = [field("What to do", "action", { options }), fields()];
  const drawn = scene.entries.findLast((each) => each.kind === "groups_allocated");
  action.input.onchange = () => {
    const allocation = [
      field("Groups, with commas", "groups", {
        placeholder: "Empty: the study's list",
        value: String(drawn?.values.among ?? ""),
      }),
      field("Seed, or leave it empty", "seed", { type: "number" }),
      ...(scene.blinded ? [] : [tickBox({ name: "blind" }, "Blind the session: hide the groups until the unblinding")]),
    ];
    const { value } = action.input;
    more.replaceChildren(
      ...(value === "allocate" ? allocation : value === "blind" ? [] : [field("Reason", "reason", { required: true })]),
    );
  };
  action.input.dispatchEvent(new Event("change"));
  const now = scene.blinded
    ? el("p", {}, "The session is blinded. The log says who has seen the groups, and why.")
    : groupTable(scene.subjects.map((each) => [each.id, each.details.group]));
  return asOperator(async () => {
    /** @type {Schemas["GroupsReply"]} */
    let reply;
    /** @param {Typed} data */
    const save = async (data) => {
      reply = await post(
        "/api/sessions/{session}/groups",
        { session: scene.id },
        {
          author: operator(),
          action: /** @type {Schemas["GroupsRequest"]["action"]} */ (data.get("action")),
          groups: (data.get("groups") ?? "").split(",").filter((each) => each.trim()),
          seed: data.get("seed") ? Number(data.get("seed")) : null,
          blind: data.has("blind"),
          reason: data.get("reason") ?? "",
          confirmed: data.has("confirmed"),
        },
      );
      refresh();
    };
    await openForm("Groups", [now, action, more], "Continue", save, "Draw again all the same");
    if (Object.keys(reply?.groups ?? {}).length)
      await openForm("Groups", el("div", { className: "for-one-person" }, groupTable(Object.entries(reply.groups))));
    else if (reply) toast("The groups are hidden until the unblinding.");
  });
}
