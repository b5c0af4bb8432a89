// Trying changes on a copy of the twin.
import { button, h, quiet } from "./dom.js";
import { amount, counted, some } from "./words.js";

const VERBS = { down: "fails", up: "is repaired", open: "opens", closed: "closes" };
const OPPOSITES = { up: "down", down: "up", open: "closed", closed: "open" };

export class Trial {
  states = new Map();
  readings = new Map();
  hours = 1;

  get isEmpty() {
    return !this.states.size && !this.readings.size;
  }

  request() {
    const request = { down: [], up: [], open: [], close: [], values: Object.fromEntries(this.readings), for_h: this.hours };
    for (const [id, state] of this.states) request[state === "closed" ? "close" : state].push(id);
    return request;
  }
}

// Return the what-if controls for a component in its state in `report`.
export function choices(id, sort, report, onState, onReading) {
  const state = report.down?.includes(id) ? "down" : Object.hasOwn(report.switched ?? {}, id) ? report.switched[id] : sort.states[0];
  const others = sort.states.filter((other) => other !== state && !(other === "up" && state !== "down"));
  const onsubmit = (event) => {
    event.preventDefault();
    const { quantity, reading } = event.target.elements;
    onReading(id, quantity.value, reading.valueAsNumber);
  };
  return h("div", { class: "stack", "data-key": id },
    h("div", { class: "row" },
      h("span", {}, h("b", {}, id), ` · ${sort.noun}${state ? `, ${state}` : ""}`),
      others.map((other) => button(`What if it ${VERBS[other]}?`, () => onState(id, other), { "data-key": other }))),
    sort.quantities.length > 0 && h("form", { class: "row", onsubmit },
      h("select", { name: "quantity", "aria-label": "Quantity" }, sort.quantities.map((name) => h("option", {}, name))),
      h("input", { name: "reading", type: "number", step: "any", required: true, "aria-label": "Reading" }),
      h("button", {}, "What if it reads this?")));
}

export function toggle(trial, id, state) {
  if (trial.states.get(id) === OPPOSITES[state]) trial.states.delete(id);
  else trial.states.set(id, state);
}

export function answerPanel(trial, answer, onChange) {
  const chip = (text, remove) => button(`${text} ×`, () => { remove(); onChange(); }, { "aria-label": `Remove: ${text}`, "data-key": text });
  const onchange = ({ target }) => {
    if (target.reportValidity()) trial.hours = target.valueAsNumber;
    onChange();
  };
  return h("div", { class: "stack" },
    h("div", { class: "row" },
      [...trial.states].map(([id, state]) => chip(`${id} ${VERBS[state]}`, () => trial.states.delete(id))),
      [...trial.readings].map(([id, values]) => chip(`${id} reads ${Object.values(values).join(", ")}`, () => trial.readings.delete(id)))),
    h("label", { class: "row" }, "Lasting",
      h("input", { type: "number", min: 0, max: 8760, step: "any", required: true, value: trial.hours, onchange }), "hours"),
    !answer ? quiet("Working it out …") : answer.error ? h("p", { class: "bad" }, answer.error) : outcome(answer));
}

function outcome(answer) {
  // With several systems, each amount has the name of its own before it.
  const amounts = (metrics, units) => units.map(([name, unit]) => `${name.includes(".") ? `${name.split(".")[0]} ` : ""}${amount(metrics[name], unit)}`).join(", ");
  const unserved = Object.entries(answer.after.units).filter(([name]) => name.split(".").at(-1) === "unserved");
  const step = ({ component, state }) => (state === "down" ? `${component} is lost` : state === "up" ? `restart ${component}` : `${state === "closed" ? "close" : state} ${component}`);
  return [
    answer.cost && h("p", {}, "It would cost ", h("b", {}, amounts(answer.cost, Object.entries(answer.cost_units))),
      "ens_with_switching" in answer && amount(answer.ens_with_switching) !== amount(answer.ens) && [", or ", h("b", {}, amount(answer.ens_with_switching, answer.ens_unit)), " with the switching below"], "."),
    h("p", {}, `${counted(Object.keys(answer.points).length, "point")} would change. Alerts that would fire: `,
      h("b", {}, some(answer.alerts.map((alert) => alert.rule)) || "none"), "."),
    answer.stages && h("ol", { class: "stack" }, answer.stages.map((stage, index) => h("li", {},
      h("b", {}, `${index + 1}. ${stage.label}`),
      h("div", {}, stage.steps.map(step).join(", ") || "Nothing to do."),
      h("div", { class: "small soft" }, `${amounts(stage.metrics, unserved)} unserved. Off because of it: ${some(stage.points_off) || "none"}.`)))),
    answer.notes.map((note) => h("p", { class: "small warn" }, note)),
  ];
}
