// The formatting of numbers and times.
/** @import { Metric, TwinEvent } from "./types.js" */

const SMALLEST_AMOUNT = 0.001;
const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const THREE_DIGITS = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });

/** @param {number | null | undefined} value */
export function formatNumber(value) {
  if (value == null) return "not known";
  if (value > 0.9 && value < 1) {
    // Never rounded up to 1: the digits that matter are those of the risk.
    return value.toFixed(Math.min(15, 1 - Math.floor(Math.log10(1 - value))));
  }
  if (value !== 0 && Math.abs(value) < 1e-5) return value.toExponential(1);
  return (Math.abs(value) >= 100 ? WHOLE : THREE_DIGITS).format(value || 0);
}

export const amount = (value, unit = "") => (value == null ? formatNumber(value) : `${formatNumber(value)} ${unit}`.trim());
export const percent = (share) => `${formatNumber(100 * share)} %`;
export const counted = (count, noun) => `${WHOLE.format(count)} ${noun}${count === 1 ? "" : "s"}`;
export const capital = (text) => text.slice(0, 1).toUpperCase() + text.slice(1);

/**
 * Return a metric's value as its figure and its unit. A value that stands for a phrase has no unit.
 * @param {Metric} metric
 * @param {number | null | undefined} value
 */
export function figureAndUnit(metric, value) {
  const phrase = metric.words?.find(([special]) => special === value)?.[1];
  if (phrase || value == null) return [phrase ?? formatNumber(value), ""];
  if (metric.unit && value > 0 && value < SMALLEST_AMOUNT) return [`< ${SMALLEST_AMOUNT}`, metric.unit];
  return metric.percent ? [formatNumber(100 * value), "%"] : [formatNumber(value), metric.unit];
}

/** @type {(metric: Metric, value: number | null | undefined) => string} */
export const metricText = (metric, value) => figureAndUnit(metric, value).join(" ").trim();

/** Format a time in the viewer's zone, as "2026-03-01 10:15:00.000". */
export function localStamp(time) {
  const date = new Date(time);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60000).toISOString().slice(0, 23).replace("T", " ");
}

/** Format a time, with the date only if it is not today. */
export function when(time) {
  const stamp = localStamp(time).slice(0, 19);
  return stamp.startsWith(localStamp(Date.now()).slice(0, 10)) ? stamp.slice(11) : stamp;
}

/** Format a length of time as people say it, such as "1 h 59 min". */
export function duration(seconds) {
  const whole = Math.max(0, Math.round(seconds)), minutes = Math.floor(whole / 60), hours = Math.floor(minutes / 60);
  if (hours >= 72) return counted(Math.floor(hours / 24), "day");
  if (hours) return minutes % 60 && hours < 24 ? `${hours} h ${minutes % 60} min` : `${hours} h`;
  return minutes >= 10 || (minutes && !(whole % 60)) ? `${minutes} min` : `${minutes ? `${minutes} min ` : ""}${whole % 60} s`;
}

/** A quantity's name ends in its unit. */
const UNITS = { m_s: "m/s", m: "m", l: "l", lps: "L/s", kw: "kW", kwh: "kWh", kvar: "kvar", kn: "kN", cm2: "cm²", pu: "pu" };

/** Return a quantity's name in words, and its unit if the name has one. */
export function nameAndUnit(quantity) {
  const ending = Object.keys(UNITS).find((unit) => quantity.endsWith(`_${unit}`));
  return [(ending ? quantity.slice(0, -ending.length - 1) : quantity).replaceAll("_", " "), UNITS[ending]];
}

export function quantityText(quantity, value) {
  const [name, unit] = nameAndUnit(quantity);
  return `${name} ${amount(value, unit)}`;
}

/** @param {TwinEvent} event */
export function eventText(event) {
  if (event.quality === "bad") return "bad quality";
  return event.state ?? quantityText(event.quantity ?? "reads", event.value);
}

/** Return a table's own entry, because an id may be a word such as "constructor". */
export const own = (table, id) => (table && Object.hasOwn(table, id) ? table[id] : undefined);
