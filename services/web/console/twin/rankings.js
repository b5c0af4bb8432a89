// The rankings of repairs and contingencies, in sentences and as lists.
import { button, h, quiet } from "../dom.js";
import { fullList, table } from "../list.js";
import { amount, duration, metricText, percent } from "../words.js";
/** @import { View } from "./view.js" */

const NEGLIGIBLE = 1e-6;
/** The length at which the service cuts the rankings that it keeps up to date. */
const KEPT = 20;

/** The rankings trail the state a little, and must not advise a repair that is done. @param {View} view */
export const repairs = ({ risks, report }) => risks.repairs.filter(({ component }) => report.down?.includes(component));

/** @param {View} view */
export function repairOrder(view) {
  const { state, risks, report } = view;
  const order = state.crews && risks.repair_order ? state.order.want(state.crews, state.version) : risks.repair_order;
  if (state.crews && state.order.isOld && !view.oldLists.includes("repairs")) view.oldLists.push("repairs");
  return order?.best.order.length > 1 && order.best.order.every((id) => report.down?.includes(id)) ? order : undefined;
}

const declared = (view, name) => view.description.metrics.find((metric) => metric.name === name);
const ensUnit = (view) => declared(view, "ens")?.unit;
const ownFigures = (view) => view.risks.figures?.filter(({ system }) => !system).map(({ name }) => declared(view, name)) ?? [];
const hasSystems = ({ risks }) => risks.figures?.some(({ system }) => system);
/** Return how much more a contingency leaves unserved than there is now. */
const added = ({ risks }, entry, name) => (entry[name] == null ? undefined : Math.max(0, entry[name] - (risks.now?.[name] ?? 0)));

function systemsHit(view, entry) {
  const hit = view.risks.figures.filter(({ name, system }) => system && added(view, entry, name) > NEGLIGIBLE);
  return hit.map(({ name, system, unit }) => `${system.slice(0, -1)} ${amount(added(view, entry, name), unit)}`).join(", ");
}

/** Say what a repair brings, as the end of a sentence. @param {View} view */
export function gain(view, entry) {
  const { figures, units } = view.risks;
  if (figures && !hasSystems(view)) return `: ${figureAfter(view, entry)}`;
  if (entry.ens > NEGLIGIBLE) return `: it saves ${amount(entry.ens, ensUnit(view))} over ${duration(entry.for_h * 3600)}`;
  if (!(entry.restores > 0)) return "";
  if (figures) return `: it brings back ${percent(entry.restores)} of demand`;
  const switchable = entry.restores - (entry.only_by_repair ?? entry.restores);
  const part = entry.only_by_repair > NEGLIGIBLE ? amount(switchable, units.unserved) : "all";
  return `: it brings back ${amount(entry.restores, units.unserved)}${switchable > NEGLIGIBLE ? `. Switching could restore ${part} of that sooner` : ""}`;
}

function figureAfter(view, entry) {
  const [metric] = ownFigures(view), value = entry[metric.name], verdict = metric.says_at?.find(([special]) => special === value)?.[1];
  return verdict ? verdict.replace(/\{system\|(.*?)\}/, "$1").toLowerCase() : `${metric.label.toLowerCase()} would be ${metricText(metric, value)}`;
}

const shortAfter = ({ hours_to_shortfall: hours }) => (hours > 0 ? `, starting after ${duration(hours * 3600)}` : "");

/** Say what a contingency would do, as the end of a sentence. @param {View} view */
export function consequence(view, entry) {
  const unit = view.risks.units.unserved, lost = entry.dropped ?? added(view, entry, "unserved");
  if (hasSystems(view)) return systemsHit(view, entry) ? `it cuts off ${systemsHit(view, entry)}` : "no more is cut off";
  if (view.risks.figures) return figureAfter(view, entry);
  if ("ens" in entry) return entry.ens > NEGLIGIBLE ? `${amount(entry.ens, ensUnit(view))} is lost before its repair${shortAfter(entry)}` : "nothing is lost before its repair";
  if (lost == null) return "the result is not known";
  if (lost < NEGLIGIBLE) return "no more is cut off";
  if (!("dropped" in entry)) return `${amount(lost, unit)} more is cut off`;
  if (entry.limit) return `${amount(lost, unit)} trips, and ${amount(entry.waiting, unit)} waits for the repair. What limits switching: ${entry.limit}`;
  if (entry.waiting >= lost - NEGLIGIBLE) return `${amount(lost, unit)} is off until its repair`;
  return `${amount(lost, unit)} trips${entry.waiting > 0 ? `, and ${amount(entry.waiting, unit)} of it waits for the repair` : " until it is switched back"}`;
}

const number = (title, value) => ({ title, value, isNumber: true });
const componentColumn = (view, title) => ({ title, value: ({ component }) => component, cell: ({ component }) => view.pick(component) });
const figureColumns = (view) => ownFigures(view).map((metric) => ({ ...number(metric.label, (entry) => entry[metric.name]), cell: (entry) => metricText(metric, entry[metric.name]) }));

/** Return a ranking's list. It has the kept entries until the operator asks for all. @param {View} view */
function rankedList(view, list, kept, columns, empty) {
  const { state } = view, isWhole = state.wholeRanking === list;
  const whole = isWhole ? state.ranking.want(list, state.version) : undefined;
  if (isWhole && (state.ranking.isOld || !whole) && !view.oldLists.includes(list)) view.oldLists.push(list);
  const tools = kept.length >= KEPT && !whole && (isWhole
    ? h("span", { class: "soft" }, state.ranking.error ? `Not ranked: ${state.ranking.error}.` : "Ranking all …")
    : button(`These are the first ${KEPT}: rank all`, () => view.change({ wholeRanking: list })));
  return fullList({ id: `${state.name} ${list}`, noun: "components", columns, rows: whole?.[list] ?? kept, keyOf: ({ component }) => component, empty, tools });
}

/** @param {View} view */
export function failureList(view) {
  const { next_failures: entries, units: { unserved: unit, likelihood }, figures, seqs, notes = [], metrics = {} } = view.risks;
  const has = (key) => entries.some((entry) => key in entry);
  const consequences = hasSystems(view) ? [{ title: "It would cut off", value: (entry) => systemsHit(view, entry) }] : figures ? figureColumns(view)
    : has("ens") ? [number(`Lost until its repair, ${ensUnit(view)}`, (entry) => entry.ens), number("Shortfall after, h", (entry) => entry.hours_to_shortfall)]
    : has("dropped") ? [number(`Trips, ${unit}`, (entry) => entry.dropped), number(`Waits for repair, ${unit}`, (entry) => entry.waiting)]
    : [number(`More cut off, ${unit}`, (entry) => added(view, entry, "unserved")), number("Reliability then", (entry) => entry.reliability)];
  const columns = [
    componentColumn(view, "If this fails"),
    ...(likelihood ? [number(likelihood === "1/yr" ? "Failures a year" : "Chance", (entry) => entry.likelihood)] : []),
    ...consequences,
    { title: "Single point of failure", value: (entry) => (entry.single_point_of_failure ? "yes" : "") },
    ...(has("limit") ? [{ title: "What limits restoration", value: (entry) => entry.limit }] : []),
  ];
  const totals = view.description.security_metrics.filter(({ name }) => name in metrics).map((metric) => `${metric.label}: ${metricText(metric, metrics[metric.name])}`);
  return [
    quiet(`${likelihood ? "Ranked by likelihood times consequence" : "Ranked by consequence"}. ${notes.join(" ")}`),
    totals.length > 0 && h("p", {}, totals.join(" · ")),
    rankedList(view, "next_failures", entries, columns, seqs.next_failures == null ? "Being worked out …" : "Nothing else can fail."),
  ];
}

/** @param {View} view */
export function repairList(view) {
  const { figures, units } = view.risks, entries = repairs(view), order = repairOrder(view);
  const gains = hasSystems(view) ? [number("Brings back, % of demand", (entry) => 100 * entry.restores)] : figures ? figureColumns(view) : [
    ...(entries.some((entry) => "ens" in entry) ? [number(`Saves, ${ensUnit(view)}`, (entry) => entry.ens), number("Over, h", (entry) => entry.for_h)] : []),
    number(`Brings back, ${units.unserved}`, (entry) => entry.restores),
    entries.some((entry) => "only_by_repair" in entry) ? number(`Needs the repair, ${units.unserved}`, (entry) => entry.only_by_repair) : number("Reliability then", (entry) => entry.reliability),
  ];
  return [
    (order || (view.state.crews && view.risks.repair_order)) && orderPanel(view, order),
    hasSystems(view) && quiet("Each repair alone, in all demand by weight, once the backups are spent."),
    rankedList(view, "repairs", entries, [componentColumn(view, "Repair"), ...gains], view.report.down?.length ? "Being worked out …" : "Nothing to repair."),
  ];
}

/** @param {View} view */
function orderPanel(view, order) {
  const onchange = ({ target }) => target.reportValidity() && view.change({ crews: target.valueAsNumber });
  const crews = h("label", {}, h("input", { type: "number", min: 1, max: 100, required: true, value: view.state.crews ?? order.crews, onchange }), " crews");
  if (!order) return h("div", { class: "stack", id: "order" }, h("div", { class: "row" }, crews));
  const { exhaustive, best, first_come: first, units } = order, costs = Object.keys(best.ens).filter((name) => best.ens[name] || first.ens[name]);
  const saved = first.shortfall_h > 0 ? 1 - best.shortfall_h / first.shortfall_h : 0;
  return h("div", { class: "stack", id: "order" },
    h("div", { class: "row" }, crews, saved >= 0.001 && h("b", {}, `This order loses ${percent(saved)} less than first come, first served.`)),
    h("div", { class: "pair" },
      table([
        number("Done in, h", (step) => step.end_h),
        componentColumn(view, exhaustive ? "Best order" : "Best order found"),
        { title: "First come", value: (step) => view.name(step.other) },
      ], best.steps.map((step, index) => ({ ...step, other: first.order[index] })), (step) => step.component),
      costs.length > 0 && table([
        { title: "Lost until then", value: ({ name }) => `${name.split(".")[0]}, ${units[name]}` },
        number("Best", ({ name }) => best.ens[name]),
        number("First come", ({ name }) => first.ens[name]),
      ], costs.map((name) => ({ name })), ({ name }) => name)));
}
