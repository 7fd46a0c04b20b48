// The points of a tachogram.

/** Each is `[time_s, rr_ms]`. A null interval breaks the line where beats are missing. @param {Omit<Schemas["Tachogram"], "out_of_date">} beats */
export function intervalPoints({ time_s, rr_ms, label, breaks_s }) {
  const points = time_s.map((each, at) => [each, rr_ms[at]]);
  /** @type {number[][]} */
  const line = [...points.filter((_, at) => label[at] === "normal"), ...breaks_s.map((each) => [each, null])];
  return {
    normal: line.sort((one, other) => one[0] - other[0]),
    corrected: points.filter((_, at) => label[at] !== "normal"),
  };
}
