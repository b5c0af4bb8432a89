// The what-if panel: the changes being tried, and what they would do.
import { basis, button, h, joined, quiet } from "../dom.js";
import { changed } from "../store.js";
import { amount, capital, counted, formatNumber } from "../words.js";
import { MAX_HOURS } from "./trial.js";
/** @import { View } from "./view.js" */

export const VERBS = { down: "fails", up: "is repaired", open: "opens", closed: "closes" };
const NEGLIGIBLE = 1e-6;

/** @param {View} view */
export function whatIfPanel(view) {
  const { trial, answer } = view.state;
  const chip = (text, remove) => button(`${text} ×`, () => { remove(); changed(); }, { "aria-label": `Remove: ${text}`, "data-key": text, "data-action": `remove ${text}` });
  const oninput = ({ target }) => {
    trial.hoursText = target.value;
    changed();
  };
  return [
    h("div", { class: "row" },
      [...trial.states].map(([id, state]) => chip(`${view.name(id)} ${VERBS[state]}`, () => trial.states.delete(id))),
      [...trial.readings].map(([id, values]) => chip(`${view.name(id, "place")} reads ${Object.values(values).join(", ")}`, () => trial.readings.delete(id)))),
    h("label", { class: "row" }, "Lasting",
      h("input", { type: "number", step: "any", value: trial.hoursText, "aria-invalid": !trial.hours && "true", oninput }), "hours"),
    !trial.hours && h("p", { class: "bad" }, `Give hours above 0, up to ${formatNumber(MAX_HOURS)}, to see the cost.`),
    answer.value ? outcome(view, answer.value) : answer.error ? h("p", { class: "bad" }, `${capital(answer.error)}.`) : quiet("Working it out …"),
  ];
}

// With several systems, each amount has the name of its own before it.
const amounts = (entries, units) => entries.map(([name, value]) => `${name.includes(".") ? `${name.split(".")[0]} ` : ""}${amount(value, units[name])}`).join(", ");

/** Say what some added amounts come to: a cost, a saving, or both. */
function balance(added, units) {
  const entries = Object.entries(added);
  const [costs, savings] = [1, -1].map((sign) => entries.filter(([, value]) => sign * value > NEGLIGIBLE).map(([name, value]) => [name, sign * value]));
  const parts = [costs.length > 0 && ["cost ", h("b", {}, amounts(costs, units))], savings.length > 0 && ["save ", h("b", {}, amounts(savings, units))]].filter(Boolean);
  return parts.length ? [parts[0], parts[1] && [" and ", parts[1]]] : "cost nothing";
}

function cost(answer) {
  const { cost: held, cost_units: units, for_h: hours } = answer, span = `Over ${amount(hours, hours === 1 ? "hour" : "hours")}`;
  const expected = answer.cost_expected ?? ("ens_expected" in answer && { ens: answer.ens_expected });
  const differs = (ens) => ens != null && amount(ens) !== amount(answer.ens);
  const isApart = expected && Object.keys(expected).some((name) => amount(expected[name]) !== amount(held[name]));
  return h("div", { class: "stack cost" },
    isApart && h("p", {}, `${span}, as it would unfold, it would `, balance(expected, units), ".", basis("forecast")),
    h("p", {}, isApart ? "If nothing else were switched or repaired, it would " : `${span} it would `, balance(held, units), ".",
      differs(answer.ens_with_switching) && [" With the switching below done first, it would ", balance({ ens: answer.ens_with_switching }, units), "."]));
}

/** @param {View} view */
function supplyChanges(view, { before, after }) {
  const only = (some, others) => Object.keys(some).filter((id) => !Object.hasOwn(others, id));
  const line = (ids, verb) => ids.length > 0 && h("p", {}, `${counted(ids.length, view.description.point_noun)} would ${verb} supply: `, view.some(ids, "place", { limit: 3, tab: verb === "lose" ? "incident" : "points" }), ".");
  const [losing, regaining] = [only(after.shortfalls, before.shortfalls), only(before.shortfalls, after.shortfalls)];
  if (losing.length || regaining.length) return [line(losing, "lose"), line(regaining, "regain")];
  return view.description.loss_metric && h("p", {}, `No ${view.description.point_noun} would lose or regain supply.`);
}

/** @param {View} view */
function stageItem(view, stage, units) {
  const unserved = Object.entries(stage.metrics).filter(([name, value]) => name.split(".").at(-1) === "unserved" && value > NEGLIGIBLE);
  const step = ({ component, state }) => (state === "down" ? [view.pick(component), " is lost"] : [{ up: "restart", closed: "close" }[state] ?? state, " ", view.pick(component)]);
  const off = stage.points_off.map((id) => view.pick(id, "place"));
  const then = unserved.length ? `Then ${amounts(unserved, units)} unserved.` : "Then all is supplied.";
  return h("li", {},
    h("b", {}, `${stage.label}: `), stage.steps.length ? joined(stage.steps.map(step)) : "nothing to do", ".",
    off.length ? h("details", { class: "small" }, h("summary", { class: "soft" }, `${then} ${formatNumber(off.length)} off because of it.`), joined(off))
      : h("div", { class: "small soft" }, then));
}

/** @param {View} view */
function outcome(view, answer) {
  return [
    (answer.warnings ?? []).map((warning) => h("p", { class: "caution" }, `▲ ${warning}`)),
    answer.cost && cost(answer),
    supplyChanges(view, answer),
    answer.alerts.length > 0 && h("p", {}, "Alerts that would fire: ", h("b", {}, answer.alerts.map((alert) => alert.rule).join(", ")), "."),
    answer.stages && h("ol", { class: "stages" }, answer.stages.map((stage) => stageItem(view, stage, answer.after.units))),
    answer.notes.map((note) => h("p", { class: "small warn" }, note)),
  ];
}
