// What the panels of a twin's page are drawn from: the state on show, and how its ids are named and opened.
import { button, joined, linkButton } from "../dom.js";
import { changed, now } from "../store.js";
import { capital, formatNumber, own } from "../words.js";
/** @import { Description, Metric, Report } from "../types.js" */
/** @import { TwinState } from "./state.js" */

/** @typedef {"component" | "place"} Role A place is a node or a point, and may have the id of a component. */

export class View {
  /** @type {Report | undefined} */
  report;
  /** @type {Record<string, any> | undefined} */
  risks;
  /** @type {string[]} The rankings that are not of the present state. */
  oldLists = [];
  /** @type {string[]} The parts that are not of the present state, as the header names them. */
  older = [];

  /**
   * @param {TwinState} state
   * @param {Description} description
   * @param {import("../map/map.js").NetworkMap | undefined} map
   * @param {(id: string, role: Role) => void} select
   */
  constructor(state, description, map, select) {
    this.state = state;
    this.description = description;
    this.map = map;
    this.select = select;
  }

  /** The instant that the report is about. */
  get time() {
    return this.state.past ? Date.parse(this.state.past.at) : now();
  }

  /** @param {Role} role */
  markOf(id, role) {
    const { ofComponent, ofPlace } = this.map?.shapes ?? {};
    return role === "place" ? (ofPlace?.get(id) ?? ofComponent?.get(id)) : (ofComponent?.get(id) ?? ofPlace?.get(id));
  }

  /** @param {Role} role @returns {string} */
  name(id, role = "component") {
    const { names, point_names: pointNames } = this.description;
    if (role === "component") return own(names, id) ?? id;
    return own(pointNames, id) ?? (this.markOf(id, role)?.sharesId ? id : own(names, id)) ?? id;
  }

  /** Return a button that shows the thing in the diagram. @param {Role} role */
  pick(id, role = "component") {
    const name = this.name(id, role), label = /^\d+$/.test(name) ? `${this.noun(id, role)} ${name}`.trim() : name;  // a bare number reads as an amount
    return button(label, () => this.select(id, role), { class: "id", title: name !== id && id, "data-key": `${role} ${id}` });
  }

  /** Return what the thing is. Where a link and a node have one id, their component has both nouns. @param {Role} role */
  noun(id, role) {
    const nouns = own(this.map?.diagram.components, id)?.noun.split(" and a ") ?? [""];
    return role === "place" ? nouns.at(-1) : nouns[0];
  }

  /** Name the first few, with a way to the rest in `tab`. @param {Role} role */
  some(ids, role, { limit = 4, tab = "incident", suffix = /** @type {(id: string) => string} */ (() => "") } = {}) {
    const shown = ids.length <= limit + 1 ? ids : ids.slice(0, limit);
    return [
      joined(shown.map((id) => [this.pick(id, role), suffix(id)])),
      shown !== ids && [" and ", this.link(`${formatNumber(ids.length - limit)} more`, tab)],
    ];
  }

  link(label, tab) {
    return linkButton(label, () => this.change({ tab }), { "data-key": `to ${tab}` });
  }

  /** @param {Partial<TwinState>} fields */
  change(fields) {
    Object.assign(this.state, fields);
    changed();
  }

  /** Return the noun and the metrics of a point. In a coupled twin they are those of its system. */
  sortOfPoint(id) {
    /** @type {{point_noun: string, point_metrics: Metric[]}} */
    const sort = own(this.description.systems, id.split("/")[0]) ?? this.description;
    return sort;
  }

  /** Return the report's details with the prefix that their ids need: a coupled twin has them by system. */
  detailsBySystem() {
    const { details = {} } = this.report, systems = Object.keys(this.description.systems);
    return systems.length ? systems.map((name) => ({ system: name, details: own(details, name) ?? {} })) : [{ system: "", details }];
  }

  /** Return a sentence of the service's with display names in place of ids. */
  worded(text) {
    const sentence = /^\S*\//.test(text) ? text : capital(text);  // an id keeps its case
    return sentence.replace(/[^\s,;()]*[^\s,;().]/g, (word) => (/^[\d.]+$|^[a-z]+$/.test(word) ? word : (own(this.description.names, word) ?? word)));
  }
}
