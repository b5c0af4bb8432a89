// Links that are points, such as the members of a truss, coloured by the metric that has limits.
import { h, svg } from "./dom.js";

const GRADES = ["sound", "fair", "weak", "failing"];

// Return the metric's two limits, and one step before the first, so that the drawing shows what is close to a limit.
function edges({ limits: [warning, critical] }) {
  return [2 * warning - critical, warning, critical];
}

function gradeOf(metric, point) {
  const value = point?.[metric.name], sign = metric.worse === "lower" ? 1 : -1;
  return value == null ? null : edges(metric).filter((edge) => sign * value < sign * edge).length;
}

// Draw the worst links on top. A link with no value carries nothing, and is drawn as fallen.
export function shadedPaths(metric, points, links, trace) {
  const paths = [...GRADES, "fallen"].map(() => []);
  for (const link of links) paths[gradeOf(metric, points[link.point]) ?? GRADES.length].push(trace(link.line));
  return paths.flatMap((parts, grade) => (parts.length ? [svg("path", { class: `shaded ${GRADES[grade] ?? "fallen"}`, d: parts.join("") })] : []));
}

// Label a weak link with its value, so that colour is never the only sign.
export function shadedLabel(metric, point, label) {
  const grade = gradeOf(metric, point);
  return grade >= 2 ? { tone: GRADES[grade], text: `${label}: ${point[metric.name].toFixed(1)}` } : null;
}

export function shadingLegend(metric) {
  const [good, bad] = metric.worse === "lower" ? ["≥", "<"] : ["≤", ">"], steps = edges(metric).map((edge) => edge.toFixed(1));
  const words = [`${good} ${steps[0]}`, ...steps.map((step) => `${bad} ${step}`)];
  return [`${metric.label}:`, words.map((word, grade) => [h("span", { class: `swatch ${GRADES[grade]}` }), word]),
    "   ", h("span", { class: "bad" }, "✕"), " down"];
}
