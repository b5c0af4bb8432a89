// The history of the headline metrics, with events marked.
import { h } from "../dom.js";
import { eventText, localStamp } from "../words.js";

let loading;
function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const onerror = () => { loading = null; reject(new Error("The chart library did not load.")); };
    document.head.append(h("script", { src: "plotly/plotly.min.js", onload: () => resolve(globalThis.Plotly), onerror }));
  });
  return loading;
}

// Plotly reads its texts as a little HTML.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function colour(name) {
  const probe = document.body.appendChild(h("i", { style: `color: var(--${name})` }));
  const { color } = getComputedStyle(probe);
  probe.remove();
  return color;
}

// A value that stands for "none" or "not draining" would flatten the rest, so it leaves a gap.
function plotted(metric, value) {
  if (value == null || (metric.worse === "lower" && value > 0 && metric.words?.some(([special]) => special === value))) return null;
  return metric.percent ? 100 * value : value;
}

export async function drawHistory(element, metrics, rows, events, span, cursor) {
  const [from, to] = span;
  const [soft, rule, wire, bad, past] = ["soft", "rule", "wire", "bad", "past"].map(colour);
  const size = Number.parseFloat(getComputedStyle(element).fontSize) * 0.85;
  element.style.minHeight = `${4.5 * metrics.length + 3}em`;
  const share = 0.9 / metrics.length;
  const layout = {
    margin: { l: 5.5 * size, r: 10, t: 6, b: 3.4 * size }, showlegend: false, hovermode: "closest", dragmode: false,
    paper_bgcolor: "transparent", plot_bgcolor: "transparent", font: { color: soft, size, family: "system-ui, sans-serif" },
    xaxis: { type: "date", range: [localStamp(from), localStamp(to)], gridcolor: rule, anchor: `y${metrics.length + 1}` },
    yaxis: { domain: [0.95, 1], visible: false, range: [-1, 1] },
    annotations: [],
    shapes: cursor ? [{ type: "line", x0: localStamp(cursor), x1: localStamp(cursor), yref: "paper", y0: 0, y1: 1, line: { color: past } }] : [],
  };
  const x = rows.map((row) => localStamp(row.ts));
  const traces = metrics.map((metric, index) => {
    const top = 0.9 - index * share, unit = metric.percent ? "%" : metric.unit;
    const title = unit ? `${metric.label}, ${unit}` : metric.label;
    const fromZero = metric.worse === "higher" && !metric.summed;
    layout[`yaxis${index + 2}`] = {
      domain: [Math.max(0, top - share), top - 0.05], gridcolor: rule, zeroline: false, nticks: 3, exponentformat: "none", rangemode: fromZero ? "tozero" : "normal",
      ...(metric.logarithmic && { type: "log", exponentformat: "e" }),
    };
    layout.annotations.push({ text: plain(title), xref: "paper", yref: "paper", x: 0, y: top - 0.05, yanchor: "bottom", showarrow: false });
    return {
      x, y: rows.map((row) => plotted(metric, row.metrics[metric.name])), yaxis: `y${index + 2}`, mode: "lines", name: "",
      line: { shape: metric.summed ? "linear" : "hv", color: wire, width: 1.5 },
    };
  });
  const marks = {
    x: events.map((event) => localStamp(event.ts)), y: events.map(() => 0), mode: "markers", hoverinfo: "x+text",
    text: events.map((event) => plain(`${event.component} ${eventText(event)}`)),
    marker: {
      size: 8, line: { width: 1.6, color: events.map((event) => (event.state === "down" ? bad : soft)) },
      symbol: events.map((event) => (event.state === "down" ? "x-thin" : "line-ns")),
    },
  };
  layout.annotations.push({ text: "Events", xref: "paper", yref: "paper", x: 0, y: 0.975, xanchor: "right", yanchor: "middle", showarrow: false });
  await (await plotly()).react(element, [...traces, marks], layout, { displayModeBar: false, responsive: true });
}
