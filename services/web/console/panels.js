// The panels beside the diagram. `pick(id)` gives a button that finds a component in it.
import { hits } from "./cascade.js";
import { h, quiet, table } from "./dom.js";
import { amount, capital, counted, eventText, formatNumber, percent, some, when } from "./words.js";

const MAX_NAMED = 12;

function names(title, ids, pick, tone, suffix = () => "") {
  return ids.length > 0 && h("p", {},
    h("span", { class: tone }, `${title}: `),
    ids.slice(0, MAX_NAMED).map((id, index) => [index > 0 && ", ", pick(id), suffix(id)]),
    ids.length > MAX_NAMED && ` and ${ids.length - MAX_NAMED} more`);
}

export const isHazard = (note) => note.includes("A hazard multiplies");

export function whatIsOut({ down = [], switched = {}, stale = [], gone = [], shortfalls, points, notes }, description, pick) {
  if (!points) return quiet("Not listed for this state.");
  const off = Object.keys(shortfalls).sort((a, b) => points[b]?.unserved - points[a]?.unserved);
  const lines = [
    names("✕ Down", down, pick, "bad"),
    names(`▼ ${counted(off.length, description.point_noun)} not fully supplied`, off, pick, "bad"),
    names("Switched", Object.keys(switched), pick, "warn", (id) => ` ${switched[id]}`),
    names("Stale", stale, pick, "warn"),
  ];
  return [
    notes.filter(isHazard).map((note) => h("p", { class: "warn" }, `◆ ${note}`)),
    lines.some(Boolean) ? lines : quiet("Nothing is down, switched or stale."),
    gone.length > 0 && h("p", { class: "soft small" }, `Gone with the model's last edit: ${some(gone)}`),
  ];
}

// A kind that serves no demand is ranked by its own metrics.
function metricColumns({ figures: metrics, now }) {
  const own = metrics.filter(({ system }) => !system).map(({ name, label }) => [label, (entry) => formatNumber(entry[name]), true]);
  return own.length < metrics.length ? [["It would cut off", (entry) => hits(entry, metrics, now)]] : own;
}

export function repairList(risks, pick, isAnyDown) {
  if (!risks.repairs.length) return quiet(isAnyDown ? "Being worked out …" : "Nothing to repair.");
  if (risks.repair_order) return [
    table([["Repair", (entry) => pick(entry.component)], ["Brings back", (entry) => percent(entry.restores), true]], risks.repairs, (entry) => entry.component),
    h("p", { class: "soft small" }, "Of all demand by weight, once the backups are spent."),
  ];
  if (risks.figures) return table([["Repair", (entry) => pick(entry.component)], ...metricColumns(risks)], risks.repairs, (entry) => entry.component);
  return table([
    ["Repair", (entry) => pick(entry.component)],
    [`Brings back, ${risks.units.unserved}`, (entry) => formatNumber(entry.restores), true],
    "only_by_repair" in risks.repairs[0]
      ? ["Needs the repair", (entry) => formatNumber(entry.only_by_repair), true]
      : ["Reliability then", (entry) => formatNumber(entry.reliability), true],
  ], risks.repairs, (entry) => entry.component);
}

export function failureList(risks, pick) {
  const entries = risks.next_failures, { unserved: unit, likelihood } = risks.units;
  if (!entries.length) return quiet(risks.seqs.next_failures == null ? "Being worked out …" : "Nothing else can fail.");
  const consequence = risks.figures ? metricColumns(risks) : "dropped" in entries[0]
    ? [[`Trips, ${unit}`, (entry) => formatNumber(entry.dropped), true], ["Waits for repair", (entry) => formatNumber(entry.waiting), true]]
    : [[`Unserved, ${unit}`, (entry) => formatNumber(entry.unserved), true], ["Reliability", (entry) => formatNumber(entry.reliability), true]];
  const alone = h.bind(null, "span", { class: "soft", title: "A single point of failure" }, "\u00a0‼");
  return [
    table([
      ["If this fails", (entry) => [pick(entry.component), entry.single_point_of_failure && alone()]],
      ...(likelihood ? [[capital(likelihood === "1/yr" ? "per year" : "chance"), (entry) => formatNumber(entry.likelihood), true]] : []),
      ...consequence,
    ], entries, (entry) => entry.component),
    h("p", { class: "soft small" }, likelihood ? "By likelihood times consequence." : "By consequence.",
      ` ‼ Single point of failure: ${!likelihood ? "without it, failure is likelier than not" : "there is no way round it"}.`),
  ];
}

export function eventLog(events, pick) {
  if (!events.length) return quiet("No events yet.");
  return table([
    ["Time", (event) => when(event.ts)],
    ["Component", (event) => pick(event.component)],
    ["Report", (event) => h("span", { class: event.state === "down" && "bad" }, eventText(event))],
  ], events);
}

export function pointMetrics(point, description) {
  const known = description.point_metrics.filter((metric) => metric.name in point && !(metric.supplied_only && point.supplied === 0));
  return h("p", { class: "small" }, known.map((metric) => `${metric.label}: ${amount(point[metric.name], metric.unit)}`).join(" · "));
}
