// The diagram's tab: its search, its colouring and legend, and the card of the selected thing.
import { button, h, show } from "../dom.js";
import { layerLegend, layersOf } from "../map/layers.js";
import { NetworkMap } from "../map/map.js";
import { changed } from "../store.js";
import { toast } from "../toast.js";
import { selectionCard } from "./selection.js";
/** @import { TwinState } from "./state.js" */
/** @import { Role, View } from "./view.js" */

const MAX_SUGGESTIONS = 20;

export class DiagramTab {
  /** @type {NetworkMap | undefined} */
  map;
  /** @type {((view: View) => void) | undefined} What is left to do once the tab is on show. */
  #afterRender;

  /** @param {TwinState} state */
  constructor(state) {
    this.state = state;
    this.toolbar = h("div", { class: "row toolbar" });
    this.card = h("section", { id: "chosen", class: "panel stack", tabindex: -1, "aria-label": "Selected" });
    this.frame = h("div", { class: "picture" }, this.card);
    this.element = h("div", { class: "map" }, this.toolbar, this.frame);
  }

  /** Return the map. It is built again only if the diagram itself has changed, so the view stays where it was. */
  wantedMap() {
    const diagram = this.state.diagram.want(null, this.state.modelVersion);
    if (diagram && diagram !== this.map?.diagram) {
      if (JSON.stringify(diagram) === JSON.stringify(this.map?.diagram)) this.map.diagram = diagram;
      else {
        this.map?.element.remove();
        this.map = new NetworkMap(diagram, (mark) => this.choose(mark));
        this.frame.prepend(this.map.element);
      }
    }
    return this.map;
  }

  choose(mark) {
    this.state.selection = mark && { id: mark.label, role: mark.node ? "place" : "component" };
    this.#afterRender = () => this.placeCard(mark);
    changed();
  }

  /** @param {Role} role */
  select(id, role) {
    Object.assign(this.state, { selection: { id, role }, tab: "diagram" });
    this.#afterRender = (view) => {
      const mark = view.markOf(id, role);
      if (mark) this.map.reveal(mark);
      this.placeCard(mark);
      this.frame.scrollIntoView({ block: "nearest" });
      /** @type {HTMLElement} */ (this.card.querySelector("[data-action]") ?? this.card).focus({ preventScroll: true });
    };
    changed();
  }

  placeCard(mark) {
    this.card.classList.toggle("left", mark?.x > this.map.view?.x);
  }

  focusSearchSoon() {
    this.#afterRender = () => this.toolbar.querySelector("input")?.select();
  }

  /** @param {View} view */
  render(view, isShown) {
    const { map, state } = this, { report } = view;
    this.element.hidden = !isShown;
    this.card.hidden = !map || !state.selection;
    if (!map || !isShown) return;
    const layers = report ? layersOf(report, map.shapes.shading) : [], choices = layers.filter(({ isArea, isFixed }) => !isArea && !isFixed);
    const colouring = choices.find(({ name }) => name === state.colouring);
    const beneath = map.diagram.mercator_metres && state.map.want(null, state.modelVersion);
    const captionOf = (mark) => {
      const name = view.name(mark.label, mark.node ? "place" : "component");
      return map.shapes.frames.length && name === mark.label ? name.slice(name.indexOf("/") + 1) : name;  // its frame names the system
    };
    const chosen = state.selection && view.markOf(state.selection.id, state.selection.role);
    map.update({ report, layers, colouring, chosen, description: view.description, map: beneath, captionOf });
    map.element.classList.toggle("unknown", !report);
    const legend = [signs(map), layers.filter((layer) => layer.isArea || layer.isFixed || layer === colouring).map(layerLegend), beneath?.credit && h("span", {}, `Map: ${beneath.credit}`)];
    show(this.toolbar, this.searchForm(view), h("div", { class: "row legend soft small" }, legend),
      choices.length > 0 && h("select", { "aria-label": "Colour by", onchange: ({ target }) => view.change({ colouring: target.value }) },
        [{ name: "", label: "State" }, ...choices].map(({ name, label }) => h("option", { value: name, selected: name === (colouring?.name ?? "") }, `Colour: ${label.toLowerCase()}`))),
      button("+", () => map.zoom(1.5), { "aria-label": "Zoom in" }), button("−", () => map.zoom(1 / 1.5), { "aria-label": "Zoom out" }), button("Fit", () => map.fit()));
    show(this.card, state.selection && selectionCard(view));
    this.#afterRender?.(view);
    this.#afterRender = undefined;
  }

  /** Return what the search finds, exact matches first. An id that two things share is offered once for each. */
  matches(view) {
    const wanted = this.state.search.trim().toLowerCase(), { shapes, diagram } = this.map;
    if (!wanted) return [];
    if (this.searched?.wanted === wanted && this.searched.map === this.map) return this.searched.found;
    const places = [...shapes.ofPlace].filter(([id, mark]) => mark.sharesId || !Object.hasOwn(diagram.components, id));
    const things = [...Object.keys(diagram.components).map((id) => ({ id, role: "component" })), ...places.map(([id]) => ({ id, role: "place" }))];
    const found = things.map(({ id, role }) => {
      const name = view.name(id, role), isShared = view.markOf(id, role)?.sharesId;
      const label = `${name}${name === id ? "" : ` (${id})`}${isShared ? `, ${view.noun(id, role)}` : ""}`;
      return { id, role, label, rank: id === this.state.search.trim() ? 0 : [id, name, label].some((text) => text.toLowerCase() === wanted) ? 1 : 2 };
    }).filter(({ label }) => label.toLowerCase().includes(wanted)).sort((a, b) => a.rank - b.rank);
    this.searched = { wanted, found, map: this.map };
    return found;
  }

  /** @param {View} view */
  searchForm(view) {
    const onsubmit = (event) => {
      event.preventDefault();
      const [first] = this.matches(view);
      if (first) this.select(first.id, first.role);
      else toast(`Nothing here is called "${this.state.search.trim()}".`);
    };
    return h("form", { class: "find", onsubmit },
      h("input", { type: "search", list: "ids", value: this.state.search, placeholder: "Find ( / )", "aria-label": "Find a component", oninput: ({ target }) => view.change({ search: target.value }) }),
      h("datalist", { id: "ids" }, this.matches(view).slice(0, MAX_SUGGESTIONS).map(({ label }) => h("option", { value: label }))));
  }
}

/** Explain the signs that are on the diagram now. @param {NetworkMap} map */
function signs({ state: { down, out, shortfalls, switched, stale, islanded, estimated, dependencies = {} } }) {
  const needs = Object.values(dependencies);
  return [
    [down.size, "bad", "✕", "down"], [out.size, "bad", "⊘", "of no use"], [shortfalls.size, "bad", "▼", "short of supply"],
    [switched.size, "warn", "◇", "switched"], [stale.size, "warn", "◌", "no recent report"], [islanded.size, "island-sign", "▬", "island"],
    [estimated.size, "soft", "≈", "estimated, not reported"], [needs.includes("backup"), "warn", "⇢", "on backup"], [needs.includes("lost"), "bad", "→", "need lost"],
  ].map(([isShown, tone, sign, words]) => Boolean(isShown) && h("span", {}, h("span", { class: tone }, sign), ` ${words}`));
}
