// The card of the selected thing: what it is, how it stands, and what can be tried on it.
import { basis, button, h } from "../dom.js";
import { layersOf } from "../map/layers.js";
import { changed } from "../store.js";
import { capital, formatNumber, nameAndUnit, own, quantityText } from "../words.js";
import { estimateAge, estimateText, pointFigures } from "./findings.js";
import { VERBS } from "./whatif.js";
/** @import { View } from "./view.js" */

/** @param {View} view */
export function selectionCard(view) {
  const { id, role } = view.state.selection, mark = view.markOf(id, role), { components } = view.map.diagram;
  const isWhole = mark?.label === id, ids = (isWhole ? [mark.component, ...(mark.parts ?? [])] : [id]).filter((each) => own(components, each));
  const name = view.name(id, isWhole && mark.node ? "place" : "component");
  const figures = isWhole ? [...(mark.point ? pointFigures(view, mark.point) : []), ...layerFigures(view, mark)] : [];
  return [
    h("div", { class: "row" }, h("h2", {}, name), name !== id && h("span", { class: "soft" }, id),
      button("×", () => view.change({ selection: undefined }), { class: "close", "aria-label": "Close" })),
    !mark && !ids.length && h("p", { class: "soft" }, "The model no longer has this."),
    ids.map((each) => component(view, each, each === id, partOf(view, components[each], each === mark?.component && mark))),
    figures.length > 0 && h("dl", {}, figures.map(([label, text]) => [h("dt", {}, label), h("dd", {}, text)])),
  ];
}

function layerFigures({ report }, mark) {
  return (report ? layersOf(report) : []).flatMap(({ label, on, valueAt, text }) => {
    const value = valueAt(on === "nodes" ? mark.node : mark.onLink && mark.component);
    return value == null ? [] : [[label, text(value)]];
  });
}

/** Where a link and a node have one id, return the half of the component that belongs to this mark. */
function partOf(view, sort, mark) {
  if (!mark?.sharesId) return sort;
  const noun = view.noun(mark.component, mark.node ? "place" : "component"), ofLink = (quantity) => quantity.startsWith("flow");
  return mark.node ? { noun, states: [], quantities: sort.quantities.filter((quantity) => !ofLink(quantity)) }
    : { noun, states: sort.states, quantities: sort.quantities.filter(ofLink) };
}

/** @param {View} view */
function component(view, id, isTitled, sort) {
  const { report = { metrics: {}, notes: [] }, state: { trial, mode } } = view, hasStates = sort.states.length > 0;
  const found = own(report.estimated, id), isOwn = found?.state ? hasStates : sort.quantities.includes(found?.quantity);
  const estimate = isOwn ? found : undefined;
  const isClosed = view.markOf(id, "component")?.startsClosed;
  const state = hasStates && (report.down?.includes(id) ? "down" : (own(report.switched, id) ?? estimate?.state ?? (isClosed ? "closed" : sort.states[0])));
  const inferred = hasStates && state !== "down" && (report.knocked_out?.includes(id) ? "knocked out" : own(report.impaired, id));
  // A pipe that is up is also open, so it is not offered to open.
  const others = sort.states.filter((other) => other !== state && (other === "up" ? state === "down" : !(other === "open" && state === "up")));
  const tryState = (other) => () => {
    trial.toggle(id, other);
    changed();
  };
  const onsubmit = (event) => {
    event.preventDefault();
    const { quantity, reading } = event.target.elements;
    trial.readings.set(id, { ...trial.readings.get(id), [quantity.value]: reading.valueAsNumber });
    changed();
  };
  const cause = own(report.causes, id), read = own(report.readings, id) ?? {};
  return h("div", { class: "stack", "data-key": `${id} ${sort.noun}` },
    h("p", {}, isTitled ? capital(sort.noun) : [h("b", {}, view.name(id)), `, ${sort.noun}`],
      view.report && (inferred || state) && [": ", h("b", { class: (inferred || state === "down") && "bad" }, inferred || state), inferred && basis("inferred")],
      report.stale?.includes(id) && h("span", { class: "warn" }, " · no recent good report")),
    estimate && h("p", { class: "small" }, `${capital(estimateText(estimate))}, ${estimateAge(view, estimate)}.`, basis("estimated")),
    cause && h("p", { class: "small" }, `${view.worded(cause.text)}.`),
    Object.entries(own(view.map.diagram.modelled, id) ?? {}).map(([quantity, value]) =>
      h("p", {}, h("b", {}, capital(quantityText(quantity, read[quantity] ?? value))), quantity in read ? ` as read; the model has ${formatNumber(value)}` : " as modelled")),
    mode !== "past" && others.length > 0 && h("div", { class: "row" },
      others.map((other) => button(`What if it ${VERBS[other]}?`, tryState(other), { "data-key": other, "data-action": `try ${id} ${other}` }))),
    mode !== "past" && sort.quantities.length > 0 && h("form", { class: "row", onsubmit },
      h("select", { name: "quantity", "aria-label": "Quantity" }, sort.quantities.map((name) => h("option", { value: name }, nameAndUnit(name).filter(Boolean).join(", ")))),
      h("input", { name: "reading", type: "number", step: "any", required: true, "aria-label": "Reading" }),
      h("button", { type: "submit" }, "What if it reads this?")));
}
