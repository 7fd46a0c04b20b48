// A dose in all its units, as its form shows it. The mg shown are what is logged as given.

import { spanText } from "./times.js";

/** @type {Record<string, string>} */
const UNITS = { dose_mg: "mg", dose_mg_per_kg: "mg/kg", dose_ml: "mL" };
export const AMOUNTS = Object.keys(UNITS);

/** Whole if it has four figures or fewer, and otherwise to three, as the record prints it. @param {number} amount */
function amountText(amount) {
  const isShort = Math.abs(Number(amount.toPrecision(4)) - amount) < 1e-9;
  return String(amount >= 100 && !isShort ? Math.round(amount) : Number(amount.toPrecision(isShort ? 4 : 3)));
}

/** @param {Schemas["DrugLimit"]} drug */
const formularyText = (drug) =>
  [
    drug.concentration_mg_per_ml && `${drug.concentration_mg_per_ml} mg/mL`,
    drug.usual_mg_per_kg
      ? `usually ${drug.usual_mg_per_kg.join(" to ")} mg/kg`
      : drug.dose_mg_per_kg && `usually ${drug.dose_mg_per_kg} mg/kg`,
    drug.min_interval_s && `${spanText(drug.min_interval_s)} apart`,
    drug.max_total_mg_per_kg && `${drug.max_total_mg_per_kg} mg/kg in all`,
  ]
    .filter(Boolean)
    .join(", ");

/**
 * `amount` is in the unit of the field that was `typed` in. `total` is the subject's so far, in mg/kg.
 * @param {{subject: string, weight_kg?: number, total?: number, drug: Schemas["DrugLimit"], typed?: string, amount?: number}} dose
 */
export function doseText({ subject, weight_kg, total, drug, typed, amount }) {
  /** @type {Record<string, number>} */
  const inMg = { dose_mg: 1, dose_mg_per_kg: weight_kg ?? NaN, dose_ml: drug.concentration_mg_per_ml ?? NaN };
  const amounts = AMOUNTS.flatMap((name) => {
    const value = name === typed ? amount : (amount * inMg[typed]) / inMg[name];
    return Number.isFinite(value) ? [`${amountText(value)} ${UNITS[name]}`] : [];
  });
  return [
    amounts.join(" = "),
    subject && (weight_kg ? `${subject} weighs ${weight_kg} kg` : `${subject} has no weight yet`),
    total && `so far ${amountText(total)} mg/kg`,
    formularyText(drug) && `formulary: ${formularyText(drug)}`,
  ]
    .filter(Boolean)
    .join(" · ");
}
