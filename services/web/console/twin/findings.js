// What a state means to an operator, as sentences: what is wrong, what to do now, and what comes next.
// Each finder looks for one key of the report, so none depends on the twin's kind.
import { basis, h, joined } from "../dom.js";
import { layersOf } from "../map/layers.js";
import { store } from "../store.js";
import { amount, capital, counted, duration, formatNumber, metricText, own, percent, quantityText, when } from "../words.js";
import { consequence, gain, repairOrder, repairs } from "./rankings.js";
/** @import { View } from "./view.js" */

/**
 * @typedef {object} Finding
 * @property {"wrong" | "do" | "next"} question
 * @property {string} key
 * @property {any} content
 * @property {"bad" | "warn"} [tone]
 * @property {string} [sign]
 * @property {number} [due] The instant of a deadline.
 */

const HOUR_MS = 3600000;
const PRESSING_H = 2, NEAR_H = 24;
/** A gap between a reading and the model below this is not worth a line. */
const NOTABLE_RESIDUAL_M = 2;

const TOLD_BY_FINDERS = ["components_stale", "backups_running", "limit_violations", "data_problems", "failure_rate", "burst_flow", "sensors_faulty"];

export const isHazard = (note) => note.includes("A hazard multiplies");

/** @returns {Finding} */
const wrong = (key, tone, sign, ...content) => ({ question: "wrong", key, tone, sign, content });

/** @param {View} view @returns {Finding} */
function deadline(view, key, due, what, after = /** @type {any} */ ("")) {
  const left = due - view.time, tone = left < PRESSING_H * HOUR_MS ? "bad" : left < NEAR_H * HOUR_MS ? "warn" : undefined;
  const time = left > 0 ? [" in ", h("b", { class: "countdown" }, duration(left / 1000)), left < NEAR_H * HOUR_MS && ` (${when(due).slice(0, -3)})`] : " now";
  return { question: "next", key, due, tone, sign: "◷", content: [what, time, after, ".", basis("forecast")] };
}

/** @param {View} view */
function* doubts({ report }) {
  for (const { kind, note } of report.problems ?? []) yield wrong(`problem ${kind}`, "warn", "?", note);
}

/** @param {View} view */
function* outages(view) {
  const { down = [], switched = {}, stale = [], shortfalls = {}, points = {}, knocked_out: out = [], impaired = {} } = view.report;
  const off = Object.keys(shortfalls).sort((a, b) => lostShare(points[b]) - lostShare(points[a]) || points[b]?.unserved - points[a]?.unserved);
  if (down.length) yield wrong("down", "bad", "✕", "Down: ", view.some(down, "component"));
  // Each system has a line, so that a small one is not lost behind a large one.
  const bySystem = Map.groupBy(off, (id) => view.sortOfPoint(id));
  if (bySystem.size > 1) {
    const parts = [...bySystem].map(([{ point_noun: noun }, ids]) => (ids.length === 1 ? view.pick(ids[0], "place") : view.link(`${counted(ids.length, noun)} of ${ids[0].split("/")[0]}`, "incident")));
    yield wrong("off", "bad", "▼", "Short of supply: ", joined(parts));
  } else if (off.length) {
    const how = off.every((id) => shortfalls[id] === "off") ? "off supply" : "short of supply";
    yield wrong("off", "bad", "▼", `${counted(off.length, view.sortOfPoint(off[0]).point_noun)} ${how}: `, view.some(off, "place", { limit: 3 }));
  }
  if (out.length) yield wrong("out", "bad", "⊘", "Knocked out: ", view.some(out, "component", { limit: 2 }), basis("inferred"));
  for (const [words, ids] of Map.groupBy(Object.keys(impaired).filter((id) => !out.includes(id)), (id) => impaired[id])) {
    yield wrong(`impaired ${words}`, "bad", "⊘", `${capital(words)}: `, view.some(ids, "component", { limit: 3 }));
  }
  const suffix = (id) => ` ${switched[id]}`;
  if (Object.keys(switched).length) yield wrong("switched", "warn", "◇", "Switched: ", view.some(Object.keys(switched), "component", { limit: 3, suffix }));
  if (stale.length) yield wrong("stale", "warn", "◌", "No recent good report: ", view.some(stale, "component", { limit: 3 }));
}

const lostShare = (point) => (point?.demand ? point.unserved / point.demand : 1);

/** @param {View} view */
function* limits(view) {
  for (const { name, label, on, beyond, text, valueAt, isArea } of layersOf(view.report)) {
    const some = view.some(beyond, on === "nodes" ? "place" : "component", { limit: 2, suffix: (id) => ` ${text(valueAt(id))}` });
    if (beyond.length && !isArea) yield wrong(`beyond ${name}`, "bad", "▲", `${label} past its limit: `, some, basis("estimated"));
  }
}

/** A metric that is alarming and above normal is told at once, whatever the alert rules are. @param {View} view */
function* alarms({ report, description, state }) {
  const alerted = state.mode === "live" ? store.alerts.filter((alert) => alert.twin === state.name && alert.status.endsWith("acknowledged") && alert.state === "firing") : [];
  for (const metric of description.metrics) {
    const { name, system } = metric, value = report.metrics[name];
    if (!metric.alarming || !(value > (description.normal[name] ?? 0) * 1.001) || TOLD_BY_FINDERS.includes(name.slice(system.length))) continue;
    if (alerted.some((alert) => alert.metric === name)) continue;
    yield wrong(`alarm ${name}`, "warn", "◆", alarmText(metric, value));
  }
}

/** @param {import("../types.js").Metric} metric */
function alarmText(metric, value) {
  const sentence = metric.says_at.find(([special]) => special === value)?.[1] ?? metric.says.replace("{value}", metricText(metric, value));
  return sentence ? `${metric.system.replace(/\.$/, ": ")}${sentence}.` : `${metric.label}: ${metricText(metric, value)}.`;
}

/** @param {View} view */
function* hazards({ report }) {
  for (const note of new Set(report.notes.filter(isHazard))) yield wrong(note, "warn", "◆", note);
}

/** @param {View} view */
function* details(view) {
  for (const { system, details: found } of view.detailsBySystem()) {
    const full = (id) => (system ? `${system}/${id}` : id), place = (id) => view.pick(full(id), "place");
    const { valves_to_close: valves, largest_residual: gap, burst, faulty_sensors: sensors = [] } = found;
    if (burst) {
      const [best] = burst.candidates;
      yield wrong(`burst ${system}`, "bad", "≈", `A burst of about ${amount(burst.flow, "L/s")} since ${when(burst.since)}.`, basis("estimated"));
      if (best) yield { question: "do", key: `search ${system}`, content: ["Look for the burst near ", place(best.junction), best.nearby != null && ` (${percent(best.nearby)} likely)`, ", in the shaded area."] };
    }
    for (const [fault, some] of Map.groupBy(sensors, (sensor) => sensor.fault)) {
      yield wrong(`sensors ${system} ${fault}`, "warn", "?", `Sensor seems ${fault}: `, joined(some.map(({ component, quantity }) => view.pick(full(component), quantity === "flow" ? "component" : "place"))));
    }
    if (gap && Math.abs(gap.read_m - gap.modelled_m) >= NOTABLE_RESIDUAL_M) {
      yield wrong(`residual ${system}`, "warn", "?", place(gap.junction), ` reads ${amount(gap.read_m, "m")}, where the model has ${amount(gap.modelled_m, "m")}.`);
    }
    if (valves) yield { question: "do", key: `valves ${system}`, content: [`Close ${counted(valves.length, "valve")}: `, view.some(valves.map(full), "component", { limit: 6 }), "."] };
  }
}

/** @param {View} view */
function* backups(view) {
  for (const { dependency, component, needs, ts } of view.report.backups ?? []) {
    const without = `, without ${needs.map((id) => view.name(id, "place")).join(" or ")}`;
    yield deadline(view, `backup ${dependency}`, Date.parse(ts), [view.pick(component), " runs out of backup"], without);
  }
}

/** @param {View} view */
function* islands(view) {
  for (const { id, loads, units, demand, unserved, runs_out: end } of view.report.islands ?? []) {
    const running = units.filter(({ state }) => state === "up").map((unit) => unit.id), fed = view.some(running, "component", { limit: 2 });
    yield wrong(`island ${id}`, "warn", "◎", `An island of ${counted(loads.length, "load")} gets ${unserved > 0 ? `${formatNumber(demand - unserved)} of` : "all"} its ${amount(demand, "kW")}`, running.length > 0 && [" from ", fed], ".");
    if (end) yield deadline(view, `island ${id}`, Date.parse(end), ["The island of ", view.some(loads, "place", { limit: 1 }), " runs short"]);
  }
}

/** Return the points that are supplied now and would run short, each with its time, soonest first. @param {View} view */
export function firstShort({ state, risks, report }) {
  const times = state.mode === "whatif" ? state.answer.value?.first_short : risks?.outlook?.first_short;
  return Object.entries(times ?? {}).filter(([id]) => !own(report.shortfalls, id) && !report.usually_short?.includes(id)).sort(([, a], [, b]) => Date.parse(a) - Date.parse(b));
}

/** @param {View} view */
function* outlook(view) {
  const short = firstShort(view), [id, time] = short[0] ?? [];
  const others = short.length > 1 && [", and ", view.link(`${formatNumber(short.length - 1)} more`, "incident"), " after it"];
  if (!id) return;
  const finding = deadline(view, `short ${id}`, Date.parse(time), [view.pick(id, "place"), " runs short"], others || "");
  // An intact network may be a little short at its peak every day.
  const { down = [], switched = {} } = view.report, isIntact = !down.length && !Object.keys(switched).length && view.state.mode !== "whatif";
  yield isIntact && !view.detailsBySystem().some(({ details: found }) => found.tanks_running_empty) ? { ...finding, tone: undefined } : finding;
}

/** Any metric of points in hours that is worse when lower is a time left, such as that of a tank. @param {View} view */
function* timesLeft(view) {
  const { report, description } = view, sorts = Object.values(description.systems);
  for (const sort of sorts.length ? sorts : [description]) {
    for (const metric of sort.point_metrics.filter(({ unit, worse }) => unit === "h" && worse === "lower")) {
      const left = (id) => report.points[id][metric.name], isNumber = (id) => left(id) > 0 && !metric.words?.some(([special]) => special === left(id));
      const [first] = Object.keys(report.points ?? {}).filter((id) => isNumber(id) && view.sortOfPoint(id) === sort).sort((a, b) => left(a) - left(b));
      if (!first) continue;
      const finding = deadline(view, `left ${metric.name} ${first}`, view.time + left(first) * HOUR_MS, "");
      const tone = left(first) < PRESSING_H ? "bad" : undefined;  // tanks and stocks run down every day
      yield { ...finding, tone, content: [view.pick(first, "place"), `: ${metric.label.toLowerCase()} `, h("b", {}, duration(left(first) * 3600)), ".", basis("forecast")] };
    }
  }
}

/** @param {View} view */
function* advice(view) {
  if (!view.risks) return;
  const order = repairOrder(view), listed = repairs(view);
  const ids = order ? order.best.steps.map(({ component }) => component) : listed.map(({ component }) => component);
  for (const [index, id] of ids.entries()) {
    const entry = listed.find(({ component }) => component === id);
    yield { question: "do", key: `repair ${id}`, content: [index ? "Then repair " : "Repair ", view.pick(id), entry && gain(view, entry), "."] };
  }
  if (!ids.length && view.report.down?.length) yield { question: "do", key: "pending", content: "The order of repairs is being worked out …" };
}

/** @param {View} view */
function* contingencies(view) {
  for (const metric of view.description.security_metrics.filter(({ name, alarming }) => alarming && view.risks?.metrics?.[name] > 0)) {
    yield { question: "next", key: metric.name, tone: "warn", sign: "◆", content: alarmText(metric, view.risks.metrics[metric.name]) };
  }
  for (const entry of view.risks?.next_failures.filter(({ component }) => !view.report.down?.includes(component)) ?? []) {
    yield { question: "next", key: `if ${entry.component}`, content: ["If ", view.pick(entry.component), " fails, ", consequence(view, entry), "."] };
  }
}

/** @param {View} view @returns {Finding[]} */
export function findings(view) {
  /** @type {(...finders: ((view: View) => Iterable<any>)[]) => Finding[]} */
  const from = (...finders) => finders.flatMap((finder) => [...finder(view)]);
  const urgency = (finding) => +(finding.tone !== "bad");
  const found = from(doubts, alarms, outages, limits, details, islands, hazards, backups, outlook, timesLeft, advice, contingencies);
  const of = (question) => found.filter((finding) => finding.question === question);
  return [...of("wrong").sort((a, b) => urgency(a) - urgency(b)), ...of("do"), ...of("next").sort((a, b) => (a.due ?? Infinity) - (b.due ?? Infinity) || 0)];
}

/** @param {(Finding & {isGone?: boolean})[]} some */
export const findingItems = (some) => h("ul", { class: "findings" }, some.map(({ key, tone, sign, content, isGone }) =>
  h("li", { "data-key": key, class: isGone && "gone" }, h("span", { class: `sign ${tone ?? "soft"}`, "aria-hidden": "true" }, sign ?? "›"), h("div", {}, content))));

export const estimateText = ({ state, quantity, value }) => state ?? quantityText(quantity, value);

/** @param {View} view */
export function estimateAge(view, { since, reported }) {
  const age = duration((view.time - Date.parse(since)) / 1000);
  return reported ? `last reported ${age} ago` : `never reported; followed from the model for ${age}`;
}

/** Return a point's metrics as label and text. @param {View} view */
export function pointFigures(view, id) {
  const point = own(view.report?.points, id) ?? {};
  return view.sortOfPoint(id).point_metrics.filter((metric) => metric.name in point && !(metric.supplied_only && point.supplied === 0))
    .map((metric) => [metric.label, metricText(metric, point[metric.name])]);
}
