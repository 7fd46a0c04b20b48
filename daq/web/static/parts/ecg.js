// One subject's ECG strip: it scrolls while live, and stands still for a past moment.

const DELAY_S = 1.5; // the store is up to a second behind, and the page asks once a second
/** @type {Record<string, [string, string]>} */
const LABELS = {
  normal: ["•", "#9fb0c0"],
  ectopic: ["E", "#ffc24b"],
  inserted: ["+", "#7cc7ff"],
  removed: ["×", "#ff6b6b"],
};

export class Strip {
  /** @type {Schemas["EcgTrace"] & {beats?: Schemas["SubjectEcg"]["beats"], hr_bpm?: number}} */
  data = null;
  end_s = 0;
  limit_s = 0;
  span_s = 5;
  range = 1;
  scrolling = false;

  /** One that is `scaled` shows a bar of known height. @param {HTMLCanvasElement} canvas */
  constructor(canvas, scaled = false) {
    this.canvas = canvas;
    this.scaled = scaled;
  }

  /** @param {Strip["data"]} data @param {number} end_s @param {boolean} scrolling @param {number} [span_s] */
  show(data, end_s, scrolling, span_s = null) {
    const drifted = Math.abs(this.end_s - (end_s - DELAY_S)) > DELAY_S;
    this.end_s = scrolling ? (drifted ? end_s - DELAY_S : this.end_s) : end_s;
    if (data.hr_bpm) this.span_s = data.hr_bpm > 300 ? 1.5 : scrolling ? 5 : 8;
    this.span_s = span_s ?? this.span_s;
    const tallest = (data.values ?? []).reduce((most, value) => Math.max(most, Math.abs(value)), 1e-6);
    if (tallest > this.range || tallest < this.range / 1.8) this.range = 1.15 * tallest;
    Object.assign(this, { data, scrolling, limit_s: end_s });
    this.draw();
  }

  /** @param {number} seconds */
  advance(seconds, drawn = true) {
    if (this.scrolling && this.end_s < this.limit_s) {
      this.end_s += seconds;
      if (drawn) this.draw();
    }
  }

  /** The beat at a tap, or else the tallest point near it. @param {MouseEvent} tap */
  find({ offsetX }) {
    const [time_s, reach_s] = [this.end_s - this.span_s * (1 - offsetX / this.canvas.clientWidth), this.span_s / 60];
    const beat = this.data.beats.find(
      ([at_s, label]) => Math.abs(at_s - time_s) < reach_s && ["normal", "ectopic"].includes(label),
    );
    if (beat) return { kind: "remove_beat", time: beat[0] };
    const { values = [], start_s, step_s } = this.data;
    const near = values
      .map((value, at) => [Math.abs(value), start_s + at * step_s])
      .filter(([, at_s]) => Math.abs(at_s - time_s) < reach_s);
    return { kind: "add_beat", time: near.reduce((best, each) => (each[0] > best[0] ? each : best), [0, time_s])[1] };
  }

  draw() {
    const { canvas, data } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const size = { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) };
    if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
    const pen = canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.beginPath();
    const x = (/** @type {number} */ time_s) => width * (1 - (this.end_s - time_s) / this.span_s);
    pen.fillStyle = "#1f2933";
    for (let second = Math.ceil(this.end_s - this.span_s); second < this.end_s; second++)
      pen.fillRect(x(second), 0, 1, height);
    Object.assign(pen, { strokeStyle: "#dbe6ef", lineWidth: 1.4, font: "12px system-ui", textAlign: "center" });
    const { values = [], start_s, step_s } = data;
    const [first, last] = [this.end_s - this.span_s, this.end_s].map((time_s) =>
      Math.floor((time_s - start_s) / step_s),
    );
    for (let at = Math.max(first, 0); at < Math.min(last + 2, values.length); at++) {
      if (values[at] !== null)
        pen[values[at - 1] === null ? "moveTo" : "lineTo"](
          x(start_s + at * step_s),
          height * (0.58 - (0.42 * values[at]) / this.range),
        );
    }
    pen.stroke();
    for (const [time_s, label] of data.beats ?? []) {
      pen.fillStyle = LABELS[label][1];
      if (this.scaled || label !== "normal") pen.fillText(LABELS[label][0], x(time_s), 11);
    }
    Object.assign(pen, { fillStyle: "#9fb0c0", textAlign: "left" });
    const step = [5, 2, 1]
      .map((each) => each * 10 ** Math.floor(Math.log10(this.range)))
      .find((each) => each <= this.range);
    if (this.scaled && data.values) pen.fillRect(4, height * 0.58, 3, (-height * 0.42 * step) / this.range);
    const scale = this.scaled && data.values ? ` · bar ${Number(step.toPrecision(1))} ${data.unit} · grid 1 s` : "";
    pen.fillText((data.lead ?? "") + scale, 4, height - 4);
  }
}
