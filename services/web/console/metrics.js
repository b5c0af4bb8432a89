// A twin's metrics, against their normal values.
import { h } from "./dom.js";
import { figureAndUnit, metricText } from "./words.js";
/** @import { Description, Metric, Values } from "./types.js" */

/**
 * Readings move some metrics a little all day, so only a clear change counts as worse.
 * @param {Metric} metric
 */
function isWorse(metric, value, normal) {
  if (value == null || normal == null || metric.summed) return false;
  if (metric.limits) return isPast(metric, value, 0) && (!isPast(metric, normal, 0) || isPast({ ...metric, limits: [normal, normal] }, value, 0));
  if (metric.logarithmic) return metric.worse === "higher" ? value > 10 * normal : value < normal / 10;
  const change = metric.worse === "higher" ? value - normal : normal - value;
  const isShare = metric.unit === "" && metric.worse === "lower" && normal < 1;
  return change > 0.1 * (isShare ? Math.min(normal, 1 - normal) : Math.abs(normal));
}

/**
 * Whether a value is past the metric's warning limit (0) or its critical one (1).
 * @param {Metric} metric
 */
const isPast = ({ limits, worse }, value, which) => Boolean(limits) && (worse === "lower" ? value < limits[which] : value > limits[which]);

/**
 * Compare with the normal state, because a water network may have a few junctions that are always short.
 * @param {{metrics: Values}} report
 * @param {{loss_metric: string | null, normal: Values}} description
 * @param {Metric[]} declared
 */
export function isShort({ metrics }, { loss_metric: name, normal }, declared = []) {
  const loss = gapOf(declared, name)?.name ?? name;
  return metrics[loss] > normal[loss] * 1.001 || metrics.customers_out > normal.customers_out;
}

/** Return the metric that says how far `name` is from normal at this hour, if there is one. @param {Metric[]} declared */
export const gapOf = (declared, name) => declared.find((metric) => metric.against_normal && metric.system + metric.against_normal === name);

/**
 * Return the value to compare a metric with. Where normal changes with the hour, only a gap can tell it.
 * @param {Metric} metric
 * @param {{metrics: Values}} report
 * @param {Description} description
 */
function normalOf(metric, { metrics }, { metrics: declared, normal }) {
  const gap = metrics[gapOf(declared, metric.name)?.name];
  if (gap != null) return metrics[metric.name] + (metric.worse === "higher" ? -gap : gap);
  const isHourly = declared.some((other) => other.against_normal && other.system === metric.system);
  return isHourly && metric.unit ? undefined : normal[metric.name];  // counts and ratios hold at any hour
}

/**
 * Return the headline metrics that this twin has. A network with no tank has no tank time, for example.
 * @param {{metrics: Values}} report
 * @param {Description} description
 */
export const headlineOf = (report, { metrics, normal }) =>
  metrics.filter(({ name, headline }) => headline && (name in report.metrics || name in normal));

/**
 * @param {{metrics: Values, bounds?: Record<string, [number, number]>}} report
 * @param {Description} description
 */
export function tiles(report, description) {
  const isCritical = (metric) => isPast(metric, report.metrics[metric.name], 1);
  const anyOff = isShort(report, description, description.metrics) || description.metrics.some(isCritical);
  return headlineOf(report, description).map((metric) => {
    const value = report.metrics[metric.name], normal = normalOf(metric, report, description), bounds = report.bounds?.[metric.name];
    const worse = isWorse(metric, value, normal), [figure, unit] = figureAndUnit(metric, value);
    const hasRunOut = value === 0 && metric.unit === "h" && metric.worse === "lower";
    const tone = value == null ? "shifted" : isCritical(metric) || hasRunOut ? "worse" : !worse ? "" : anyOff ? "worse" : "shifted";
    const range = bounds?.map((bound) => figureAndUnit(metric, bound)[0]);
    const against = metric.summed ? "since the first event" : normal == null ? (metric.name in description.normal ? "varies by the hour" : "from readings") : `normal ${metricText(metric, normal)}`;
    return h("div", { class: `tile ${tone}`, title: metric.help, "data-metric": metric.name, "data-key": metric.name },
      h("div", { class: "label" }, metric.label),
      h("div", {}, h("b", { class: /\d/.test(figure) ? false : "phrase" }, figure), unit && [" ", h("span", { class: "unit" }, unit)]),
      h("div", { class: "soft small" },
        worse && `${metric.worse === "higher" ? "▲" : "▼"} `, against,
        range && range[0] !== range[1] && ` · between ${range[0]} and ${range[1]}`));
  });
}
