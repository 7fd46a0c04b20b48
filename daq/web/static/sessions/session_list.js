// Sessions: all that the store holds, and the way to import more.

import { get } from "../core/api.js";
import { spanText, timeText } from "../core/times.js";
import { openImport } from "../import/form.js";
import { $, attempt, button, el, hasChanged, table } from "../parts/dom.js";

export function showSessions() {
  if (hasChanged($("sessions"), Math.floor(performance.now() / 10000)))
    attempt(async () => {
      const rows = (await get("/api/sessions"))
        .reverse()
        .map((each) => [
          timeText({ clock: each.clock, axis_s: Infinity }, 0),
          spanText(each.duration_s),
          each.protocol,
          each.subjects.join(", "),
          each.state,
          el("a", { href: `#/sessions/${each.id}` }, "Open"),
        ]);
      $("sessions").replaceChildren(
        button("Import files", () => openImport()),
        table([], rows),
      );
    });
}
