// A twin's metrics, against their normal values.
import { h, table } from "./dom.js";
import { amount, formatNumber } from "./words.js";

// Readings move some metrics a little all day, so only a clear change counts as worse.
function isWorse(metric, value, normal) {
  if (value == null || normal == null || metric.summed) return false;
  if (metric.logarithmic) return metric.worse === "higher" ? value > 10 * normal : value < normal / 10;
  const change = metric.worse === "higher" ? value - normal : normal - value;
  const isShare = metric.unit === "" && metric.worse === "lower" && normal <= 1;
  return change > 0.1 * (isShare ? Math.min(normal, 1 - normal) : Math.abs(normal));
}

// Compare with the normal state, because a water network may have a few junctions that are always short.
export const isShort = ({ metrics }, { loss_metric: loss, normal }) =>
  metrics[loss] > normal[loss] * 1.001 || metrics.customers_out > normal.customers_out;

// Return the headline metrics that this twin has. A network with no tank has no tank time, for example.
export const headlineOf = (report, { metrics, normal }) =>
  metrics.filter(({ name, headline }) => headline && (name in report.metrics || name in normal));

export function tiles(report, description, className = "") {
  const isCritical = ({ name, limits, worse }) => limits && (worse === "lower" ? report.metrics[name] < limits[1] : report.metrics[name] > limits[1]);
  const anyOff = isShort(report, description) || description.metrics.some(isCritical);
  return headlineOf(report, description).map((metric) => {
    const value = report.metrics[metric.name], normal = description.normal[metric.name];
    const bounds = report.bounds?.[metric.name];
    const worse = isWorse(metric, value, normal);
    const tone = value == null ? "shifted" : isCritical(metric) ? "worse" : !worse ? "" : anyOff ? "worse" : "shifted";
    const against = metric.summed ? "since the first event" : normal == null ? "from readings" : `normal ${amount(normal, metric.unit)}`;
    return h("div", { class: `tile ${className} ${tone}`, title: metric.help, "data-metric": metric.name },
      h("div", { class: "soft" }, metric.label),
      h("div", {}, h("b", {}, formatNumber(value)), value != null && h("span", { class: "unit" }, metric.unit)),
      h("div", { class: "soft small" },
        worse && `${metric.worse === "higher" ? "▲" : "▼"} `, against,
        bounds && ` · between ${formatNumber(bounds[0])} and ${formatNumber(bounds[1])}`));
  });
}

export function allMetrics(report, description) {
  const list = (metrics) => table([
    ["Metric", (metric) => metric.label],
    ["Value", (metric) => amount(report.metrics[metric.name], metric.unit), true],
    ["Normal", (metric) => formatNumber(description.normal[metric.name]), true],
    ["Meaning", (metric) => h("span", { class: "soft" }, metric.help)],
  ], metrics.filter((metric) => metric.name in report.metrics));
  const outlook = description.metrics.filter((metric) => metric.supplied_only);
  return [
    list(description.metrics.filter((metric) => !metric.supplied_only)),
    outlook.length > 0 && [
      h("p", { class: isShort(report, description) ? "warn" : "soft" },
        "These cover only demand that is on supply, so an outage makes them look better:"),
      list(outlook),
    ],
  ];
}
