// The alarm banner. It shows the live session in every place, whatever the page below it shows.

import { alertBoxes, MARKS } from "../core/alert_boxes.js";
import { post } from "../core/api.js";
import { refresh } from "../core/polling.js";
import { isStale, liveScene, may, state } from "../core/store.js";
import { stopwatch } from "../core/times.js";
import { periodNow, treatmentOf } from "../core/treatment_plan.js";
import { openForm } from "../parts/dialogs.js";
import { $, button, el, refill, toast } from "../parts/dom.js";
import { asOperator } from "../parts/operator.js";
import { askSignIn, askToken, takesOnlyToken } from "../parts/sign_in.js";
import { chime } from "./sound.js";

const LONG_TITLE = 48; // characters

/** @param {string[]} ids */
const acknowledge = (ids) =>
  asOperator(async (by) => {
    const replies = await Promise.all(ids.map((alert) => post("/api/alerts/{alert}/ack", { alert }, { by })));
    const other = replies.find((each) => each.acknowledged_by !== by);
    if (other) toast(`${other.acknowledged_by} had acknowledged it already.`);
    refresh();
  });

/** Its words are cut short where there is no room, and a tap shows them whole. @param {ReturnType<typeof alertBoxes>[0]} box */
function alertBox({ level, ids, title, details, advice, answeredBy, isOver }) {
  const whole = () =>
    openForm(
      title,
      details.map((text, at) => el("p", {}, `${text} ${advice[at] && `${advice[at]}.`}`)),
    );
  return el(
    "div",
    {
      className: ["alert", level, answeredBy && "acknowledged", isOver && "over", title.length > LONG_TITLE && "long"]
        .filter(Boolean)
        .join(" "),
    },
    el(
      "div",
      { className: "says", onclick: whole },
      el("strong", {}, title),
      !answeredBy && el("span", {}, details.join(" ")),
    ),
    answeredBy ? el("small", {}, `✓ ${answeredBy}`) : button("Acknowledge", () => acknowledge(ids), "for-operator"),
  );
}

/** @param {Status} status */
export function showAlarms(status) {
  const boxes = alertBoxes(status);
  const waiting = boxes.filter((box) => !box.answeredBy);
  $("top").dataset.crowd = waiting.length > 4 ? "full" : waiting.length > 1 ? "some" : "one";
  for (const id of ["alarms", "troubles"]) {
    const own = boxes.filter((box) => (box.level === "technical") === (id === "troubles"));
    refill($(id), own, () => own.map(alertBox));
  }
  const silent = status.silenced_s > 0;
  Object.assign($("silence"), {
    hidden: !silent && !(status.sounding && may("operator")),
    disabled: silent,
    textContent: silent ? `Silent for ${Math.ceil(status.silenced_s)} s` : "Silence 2 min",
    onclick: () => asOperator((by) => post("/api/silence", {}, { by }).then(refresh), true),
  });
  document.title = waiting.length
    ? `${MARKS[waiting[0].level]} ${waiting[0].level.toUpperCase()} · hyperdaq`
    : "hyperdaq";
  remind(status);
}

/** Losing the daemon must be heard too. */
export function urgency() {
  if (state.status?.sounding) return alertBoxes(state.status)[0]?.level === "alarm" ? "alarm" : "other";
  return isStale() ? "other" : null;
}

export function showContact() {
  document.body.classList.toggle("is-stale", isStale());
  $("stale").hidden = !isStale();
  const silent = stopwatch((performance.now() - state.heard_ms) / 1000);
  const { refusal } = state;
  if (refusal)
    refill($("stale"), [refusal.message], () => [
      `✕ This page shows NO ALARMS. ${refusal.message}`,
      !takesOnlyToken() && button("Sign in", askSignIn),
      button("Enter a token", askToken),
    ]);
  else if (isStale())
    refill(
      $("stale"),
      silent,
      () => `✕ NO CONTACT with the daemon for ${silent}. This page is stale, and shows no new alarm.`,
    );
}

/** Of a round or measurement that is due, and of each new period of a treatment. @param {Status} status */
function remind({ session }) {
  const rounds = (session?.subjects ?? []).flatMap(({ id, observation_due_s, tile }) =>
    [{ kind: "", due_s: observation_due_s ?? Infinity }, ...tile.measurements_due]
      .filter(({ due_s }) => due_s <= session.elapsed_s)
      .map(({ kind, due_s }) => `${id}/${kind}/${due_s}`),
  );
  const scene = liveScene();
  const treatment = scene && treatmentOf(scene);
  const periods = treatment?.periods.length ? [`${treatment.entry}/${periodNow(scene, treatment)}`] : [];
  chime([...rounds, ...periods], rounds.length > 0);
}
