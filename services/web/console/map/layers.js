// Colouring the diagram by a quantity, such as the loading of branches or the index of a truss's members.
import { h, svg } from "../dom.js";
import { amount, formatNumber, own } from "../words.js";
import { circle } from "./symbols.js";
/** @import { Metric, Report } from "../types.js" */

export const GRADES = ["sound", "fair", "weak", "failing"];
/** The shares of the way to a limit at which "fair" and "weak" begin. */
const STEPS = [0.6, 0.8];
const AREA_SHADES = [0.05, 0.2, 0.5, 0.8];

/**
 * @typedef {object} Layer
 * @property {string} name
 * @property {string} label
 * @property {"links" | "nodes"} on
 * @property {(id: string) => number | undefined} valueAt
 * @property {(id: string) => number | undefined} gradeOf An index into GRADES.
 * @property {(value: number) => string} text
 * @property {string[]} legend What each grade means.
 * @property {string[]} beyond The elements past their limits, worst first.
 * @property {boolean} [isArea] Whether it has no limits, and shows where something probably is.
 * @property {boolean} [isFixed] Whether it is the diagram's only colouring.
 */

/** @type {WeakMap<Report, Layer[]>} */
const known = new WeakMap();

/** @param {Report} report @param {Metric} [shading] The metric of the links that are points. */
export function layersOf(report, shading) {
  if (!known.has(report)) known.set(report, (report.element_values ?? []).map(ofElements));
  return shading && report.points ? [ofPoints(shading, report.points), ...known.get(report)] : known.get(report);
}

/** Whole per cent will do, except where that would hide which side of 100 % a value is on. */
const share = (value) => `${(100 * value).toFixed(Math.abs(value - 1) < 0.01 && value !== 1 ? 1 : 0)} %`;

/** @returns {Layer} */
function ofElements({ name, label, unit, on, low, high, values, beyond }) {
  const text = (value) => (unit === "pu" ? `${value.toFixed(3)} pu` : unit ? amount(value, unit) : share(value));
  const past = new Set(beyond), valueAt = (id) => own(values, id);
  const rest = low == null ? 0 : low < 1 && (high ?? 2) > 1 ? 1 : (low + (high ?? 3 * low)) / 2;
  const gradeOf = (id) => {
    const value = valueAt(id), limit = value < rest ? low : high;
    if (value == null) return undefined;
    return past.has(id) ? 3 : limit == null ? 0 : STEPS.filter((step) => (value - rest) / (limit - rest) >= step).length;
  };
  const edge = (step) => [low != null && `≤ ${text(rest + step * (low - rest))}`, high != null && `≥ ${text(rest + step * (high - rest))}`].filter(Boolean).join(" or ");
  return { name, label, on, valueAt, gradeOf, text, beyond, legend: ["ample", ...STEPS.map(edge), "past its limit"], isArea: low == null && high == null };
}

/** @param {Metric} metric @returns {Layer} */
function ofPoints({ name, label, limits: [warning, critical], worse }, points) {
  // One step before the warning shows what is close to it.
  const edges = [2 * warning - critical, warning, critical], sign = worse === "lower" ? 1 : -1;
  const valueAt = (id) => own(points, id)?.[name], [good, bad] = sign > 0 ? ["≥", "<"] : ["≤", ">"];
  const gradeOf = (id) => (valueAt(id) == null ? undefined : edges.filter((edge) => sign * valueAt(id) < sign * edge).length);
  const legend = [`${good} ${formatNumber(edges[0])}`, ...edges.map((edge) => `${bad} ${formatNumber(edge)}`)];
  return { name, label, on: "links", valueAt, gradeOf, text: (value) => value.toFixed(1), beyond: [], legend, isFixed: true };
}

/** Return a link's grade: its own, or the worse of its ends'. @param {Layer} layer */
export function gradeOfLink(layer, link) {
  if (layer.on === "links") return layer.gradeOf(link.component);
  const grades = [layer.gradeOf(link.start), layer.gradeOf(link.end)];
  return grades.includes(undefined) ? undefined : Math.max(...grades);
}

/** Shade the surroundings of the nodes, more deeply where the value is higher. @param {Layer} layer */
export function areaPaths(layer, marks, { sx, sy, scale }) {
  const radius = Math.min(60, Math.max(9, 1.4 * scale));
  const valued = marks.filter((mark) => mark.node && layer.valueAt(mark.node) >= AREA_SHADES[0]);
  return AREA_SHADES.map((least) =>
    svg("path", { class: "area", d: valued.filter((mark) => layer.valueAt(mark.node) >= least).map(({ x, y }) => circle(sx(x), sy(y), radius)).join("") }));
}

/** @param {Layer} layer */
export function layerLegend({ label, legend, isArea }) {
  if (isArea) return h("span", {}, h("span", { class: "swatch area" }), label);
  return [h("span", {}, `${label}:`), legend.map((words, grade) => h("span", {}, h("span", { class: `swatch ${GRADES[grade]}` }), words))];
}
