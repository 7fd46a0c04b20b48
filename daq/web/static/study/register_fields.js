// What the register offers to a form: the studies' names, and what is known of an animal.

import { get } from "../core/api.js";
import { field } from "../parts/dialogs.js";
import { el } from "../parts/dom.js";

/** Any name can be typed, and those of the store are offered. */
export function studyField() {
  const [node, offered] = [field("Study", "study"), el("datalist", { id: "study-names" })];
  node.input.setAttribute("list", offered.id);
  node.append(offered);
  get("/api/studies").then(
    (studies) => offered.append(...studies.map((each) => new Option("", each.name))),
    () => {},
  );
  return node;
}

/** A known id fills in those of its form's fields that are empty. @param {HTMLInputElement} id */
export function fillWhenKnown(id) {
  id.addEventListener("change", async () => {
    const subject = id.value.trim();
    const reply = subject && (await get("/api/animals/known", { subject }).catch(() => {}));
    const known = reply ? reply.animal : null;
    for (const name of /** @type {const} */ (["species", "sex", "strain"])) {
      const control = /** @type {HTMLInputElement} */ (id.form?.elements.namedItem(name));
      if (control?.dataset.from === id.name && control.value === control.dataset.filled) control.value = "";
      if (!(known && control) || control.value) continue;
      control.value = known[name];
      Object.assign(control.dataset, { from: id.name, filled: control.value });
    }
  });
}
