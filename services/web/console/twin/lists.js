// The tabs that list a state in full: the incident, the points, the metrics and the event log.
import { basis, button, h, linkButton, quiet } from "../dom.js";
import { fullList } from "../list.js";
import { layersOf } from "../map/layers.js";
import { isShort } from "../metrics.js";
import { amount, capital, eventText, metricText, own, percent, when } from "../words.js";
import { estimateAge, estimateText, findingItems, findings, firstShort } from "./findings.js";
/** @import { View } from "./view.js" */

const MORE_EVENTS_FACTOR = 10;

/** @param {View} view */
const nameColumns = (view, title) => [
  { title, value: ({ id, role }) => view.name(id, role), cell: ({ id, role }) => view.pick(id, role) },
  ...(Object.keys({ ...view.description.names, ...view.description.point_names }).length ? [{ title: "Id", value: ({ id }) => id, cell: ({ id, role }) => view.name(id, role) !== id && h("span", { class: "soft" }, id) }] : []),
];

/** Return everything that is not normal, one row for each thing. @param {View} view */
export function abnormal(view) {
  const { report } = view, rows = [];
  const add = (ids, role, state, detail = (_id) => "", how = "") => {
    for (const id of ids ?? []) rows.push({ id, role, state: typeof state === "string" ? state : state(id), detail: detail(id), how });
  };
  const lost = (id) => {
    const metric = view.sortOfPoint(id).point_metrics.find(({ name }) => name === "unserved"), value = own(report.points, id)?.unserved;
    return metric && value != null ? `${metricText(metric, value)} unserved` : "";
  };
  add(report.down, "component", "down");
  add(report.knocked_out, "component", "knocked out", (id) => view.worded(own(report.causes, id)?.text ?? ""), "inferred");
  add(Object.keys(report.impaired ?? {}), "component", (id) => report.impaired[id], undefined, "inferred");
  add(Object.keys(report.switched ?? {}), "component", (id) => report.switched[id]);
  for (const { system, details } of view.detailsBySystem()) {
    const full = (id) => (system ? `${system}/${id}` : id), candidates = new Map((details.burst?.candidates ?? []).map((each) => [full(each.junction), each]));
    add(details.valves_to_close?.map(full), "component", "to be closed");
    add(candidates.keys(), "place", "may have the burst", (id) => `${percent(candidates.get(id).nearby)} likely near it, ${percent(candidates.get(id).probability)} at it`, "estimated");
  }
  for (const { label, on, beyond, text, valueAt, isArea } of layersOf(report)) {
    if (!isArea) add(beyond, on === "nodes" ? "place" : "component", `${label.toLowerCase()} past its limit`, (id) => text(valueAt(id)), "estimated");
  }
  for (const { id: island, loads, units } of report.islands ?? []) {
    for (const { id, state, output, stored, runs_out: end, presumed } of units) {
      const figures = [state === "up" && `${output < 0 ? "charging at" : "giving"} ${amount(Math.abs(output), "kW")}`, stored != null && `${amount(stored, "kWh")} stored`, end && `runs out at ${when(end)}`];
      add([id], "component", `unit of island ${island}`, () => figures.filter(Boolean).join(", ") || state, presumed ? "estimated" : "");
    }
    add(loads, "place", `in island ${island}`);
  }
  add(Object.keys(report.shortfalls ?? {}), "place", (id) => `${report.shortfalls[id]}${report.shortfalls[id] === "off" ? "" : " of"} supply`, lost);
  add(report.usually_short, "place", "short, as is normal at this hour", lost);
  for (const [id, estimate] of Object.entries(report.estimated ?? {})) {
    add([id], estimate.state ? "component" : "place", estimateText(estimate), () => estimateAge(view, estimate), "estimated");
  }
  for (const [id, time] of firstShort(view)) add([id], "place", "will run short", () => `at ${when(time)}, if nothing is repaired`, "forecast");
  add(report.stale, "component", "no recent good report");
  for (const { kind, subjects } of report.problems ?? []) add(subjects, "component", kind.replaceAll("_", " "));
  add(report.gone, "component", "gone with the model's last edit");
  return rows;
}

/** @param {View} view */
export function incidentList(view) {
  const columns = [
    ...nameColumns(view, "What"),
    { title: "State", value: ({ state }) => state, cell: ({ state, how }) => [state, how && basis(how)] },
    { title: "Detail", value: ({ detail }) => detail },
  ];
  const told = findings(view).filter(({ key, question }) => question === "wrong" || !/^(if|repair) /.test(key));
  return [
    told.length > 0 && findingItems(told),
    fullList({ id: `${view.state.name} incident`, noun: "what is not normal", columns, rows: abnormal(view), keyOf: ({ id, role, state }) => `${role} ${id} ${state}`, empty: "Everything is in its normal state." }),
  ];
}

/** @param {View} view */
export function pointList(view) {
  const { points = {} } = view.report, { systems, point_noun: noun } = view.description, { state } = view;
  const names = Object.keys(systems), system = names.includes(state.system) ? state.system : names[0];
  const rows = Object.keys(points).filter((id) => !system || id.startsWith(`${system}/`)).map((id) => ({ id, role: "place" }));
  const figure = (metric, id) => (metric.supplied_only && points[id]?.supplied === 0 ? undefined : points[id]?.[metric.name]);
  const metrics = view.sortOfPoint(system ? `${system}/` : "").point_metrics.filter((metric) => rows.some(({ id }) => figure(metric, id) != null));
  const columns = [...nameColumns(view, capital(noun)), ...metrics.map((metric) => ({
    title: metric.unit ? `${metric.label}, ${metric.unit}` : metric.label,
    value: ({ id }) => figure(metric, id),
    cell: ({ id }) => figure(metric, id) != null && metricText({ ...metric, unit: "" }, figure(metric, id)),
    isNumber: true,
  }))];
  const tools = system && h("select", { "aria-label": "System", onchange: ({ target }) => view.change({ system: target.value }) },
    names.map((name) => h("option", { value: name, selected: name === system }, name)));
  return fullList({ id: `${state.name} points`, noun: `${noun}s`, columns, rows, keyOf: ({ id }) => id, empty: "None is listed in this state.", tools });
}

/** @param {View} view */
export function metricList({ report, description, state }) {
  const flatters = (metric) => metric.supplied_only && isShort(report, description, description.metrics);
  const figure = (title, values) => ({ title, value: ({ name }) => values[name], cell: (metric) => metric.name in values && metricText(metric, values[metric.name]), isNumber: true });
  const columns = [
    { title: "Metric", value: ({ label }) => label },
    figure("Value", report.metrics),
    figure("Normal", description.normal),
    { title: "Name", value: ({ name, unit }) => (unit ? `${name} (${unit})` : name), cell: ({ name }) => h("span", { class: "soft" }, name) },
    { title: "Meaning", value: ({ help }) => help, cell: (metric) => [metric.help, flatters(metric) && h("span", { class: "warn" }, " It leaves out what is off supply, so it looks better than it is.")] },
  ];
  const rows = [...description.metrics, ...description.security_metrics].filter(({ name }) => name in report.metrics);
  return fullList({ id: `${state.name} metrics`, noun: "metrics", columns, rows, keyOf: ({ name }) => name, empty: "There is no result for this state." });
}

/** @param {View} view */
export function eventLog(view) {
  const { state } = view, { readings, limit } = state.log;
  const loaded = state.events.want({ readings, to: state.past?.at }, [state.version, limit]);
  if (!loaded || state.events.isOld) view.older.push("the log");
  const goTo = (event) => () => {
    state.goTo(event.ts);
    view.change({ tab: "diagram" });
  };
  const roleOf = (event) => (event.value == null || event.quantity?.startsWith("flow") ? "component" : "place");
  const remark = (event) => [event.planned && "planned", event.cause].filter(Boolean).join(", ");
  const columns = [
    { title: "Time", value: ({ ts }) => ts, cell: (event) => linkButton(when(event.ts), goTo(event), { title: "Show the state just after this" }) },
    { title: "Component", value: ({ component }) => component, cell: (event) => view.pick(event.component, roleOf(event)) },
    { title: "Report", value: (event) => (event.value == null ? eventText(event) : `${event.quantity} ${event.value}`), cell: (event) => h("span", { class: event.state === "down" && "bad" }, eventText(event)) },
    ...(loaded?.events.some(remark) ? [{ title: "Remark", value: remark }] : []),
  ];
  const tools = [
    h("label", {}, h("input", { type: "checkbox", checked: readings, onchange: ({ target }) => view.change({ log: { limit, readings: target.checked } }) }), " with readings"),
    loaded?.more && button("There are older events: load more", () => view.change({ log: { readings, limit: limit * MORE_EVENTS_FACTOR } })),
  ];
  const keyOf = (event) => [event.ts, event.component, event.quantity, event.state, event.value].join();
  return [
    state.events.error && quiet(`The log is not up to date, because ${state.events.error}.`),
    fullList({ id: `${state.name} log`, noun: "events", columns, rows: loaded?.events ?? [], keyOf, empty: loaded ? "No events yet." : "Loading …", tools }),
  ];
}
