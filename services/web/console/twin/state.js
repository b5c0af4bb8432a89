// One twin's part of the store: what was fetched for it, and the operator's work on it.
// It outlives the page, so neither a reconnection nor a look at another twin loses anything.
import { get, post, twinRoute } from "../api.js";
import { changedAt, GRACE_MS, Resource } from "../resource.js";
import { now, store } from "../store.js";
import { Trial } from "./trial.js";
/** @import { Description, Report, TwinEvent } from "../types.js" */

/** @type {[string, number][]} */
export const PERIODS = [["15 minutes", 900], ["2 hours", 7200], ["24 hours", 86400], ["7 days", 604800], ["30 days", 2592000], ["1 year", 31536000]];
export const EVENTS_AT_FIRST = 200;
const EVENTS_IN_A_REQUEST = 10000;
const CHART_MARKS = 2000;
const CHART_EVERY_MS = 10000;
/** A ranking that nobody asks for is put off, so an outdated one is asked for this often. */
const REMIND_EVERY_MS = 20000;

/** @param {string} name */
export function stateOf(name) {
  if (!store.states.has(name)) store.states.set(name, new TwinState(name));
  return store.states.get(name);
}

export class TwinState {
  tab = "diagram";
  search = "";
  /** @type {{id: string, role: "component" | "place"} | undefined} */
  selection;
  /** @type {string | undefined} The layer that the operator chose, or "" for none. */
  colouring;
  trial = new Trial();
  /** @type {{at: string, spanEnd: number} | undefined} The time on show, and where the slider then ends. */
  past;
  /** @type {number | undefined} */
  chosenPeriodS;
  /** @type {number | undefined} */
  crews;
  /** @type {string | undefined} The ranking that the operator has asked for in full. */
  wholeRanking;
  /** @type {string | undefined} The system whose points are listed. */
  system;
  log = { readings: false, limit: EVENTS_AT_FIRST };
  /** @type {[number, number][]} When each count of the twin's changes was first seen, since its oldest ranking. */
  #changesSeen = [];
  #rankedLookAt = -Infinity;

  /** @param {string} name */
  constructor(name) {
    this.name = name;
    const read = (part, query) => get(twinRoute(name, part), query);
    /** @type {Resource<Description>} */
    this.description = new Resource(() => read("description"));
    this.diagram = new Resource(() => read("diagram"));
    this.map = new Resource(() => get("map"));
    /** @type {Resource<Report>} */
    this.live = new Resource(() => read(), 100);
    /** @type {Resource<Report>} */
    this.earlier = new Resource((at) => read("", { at }), 300, 2);
    this.answer = new Resource((request) => post(twinRoute(name, "whatif"), request), 300, 2);
    this.risks = new Resource(() => read("risks", { wait_s: 0, progress: true }), 100);
    this.ranking = new Resource((list) => read(`risks/${list}`), 1000, 4);
    this.order = new Resource((crews) => read("repair-order", { crews }), 300, 2);
    this.events = new Resource((wanted) => readEvents(read, wanted, this.log.limit), 300);
    this.history = new Resource(async () => {
      const span = this.span, [from, to] = span.map((time) => new Date(time).toISOString());
      const [series, marks] = await Promise.all([read("history", { from, to, limit: 1000 }), read("events", { from, to, limit: CHART_MARKS, readings: false })]);
      return { span, series, marks };
    }, 500, 2);
  }

  get twin() {
    return store.twins.get(this.name);
  }

  get mode() {
    return this.past ? "past" : this.trial.isEmpty ? "live" : "whatif";
  }

  /** It changes with anything about the twin's state, whether or not an event came. */
  get version() {
    const { revision, status, problems } = /** @type {any} */ (this.twin);
    return [store.connection, revision, status, problems];
  }

  get modelVersion() {
    return [store.connection, this.twin.model];
  }

  described() {
    return this.description.want(null, this.modelVersion);
  }

  /** By default the shortest period that reaches the newest event. */
  get periodS() {
    const ageS = (now() - Date.parse(this.twin.ts ?? this.twin.as_of)) / 1000;
    return this.chosenPeriodS ?? (PERIODS.find(([, seconds]) => seconds > ageS) ?? PERIODS.at(-1))[1];
  }

  /** The times that the slider and the chart cover. They always include the time on show. */
  get span() {
    const length = 1000 * this.periodS, at = this.past && Date.parse(this.past.at);
    let end = this.past?.spanEnd ?? now();
    if (at < end - length) end = Math.min(end, at + length / 2);
    return [end - length, Math.max(end, at || 0)];
  }

  /** @param {string} at */
  goTo(at, spanEnd = now()) {
    this.chosenPeriodS = this.periodS;
    this.past = { at, spanEnd };
  }

  wantedHistory() {
    const tick = this.past ? 0 : Math.floor(now() / CHART_EVERY_MS);
    return this.history.want([this.periodS, this.past && this.span], [this.version, tick]);
  }

  /** Return the rankings, and the names of those that are not of the present state. */
  wantedRisks() {
    const { rankings } = this.twin, progress = Object.values(rankings), changes = progress[0].changes;
    const reminder = progress.every(({ current }) => current) || Math.floor(now() / REMIND_EVERY_MS);
    const risks = this.risks.want(null, [store.connection, progress.map(({ edition }) => edition), reminder]);
    if (this.#changesSeen.at(-1)?.[0] > changes) this.#changesSeen = [];
    if (this.#changesSeen.at(-1)?.[0] !== changes) this.#changesSeen.push([changes, changedAt(this.#rankedLookAt)]);
    this.#rankedLookAt = performance.now();
    const editionOf = (list) => risks?.rankings[list]?.edition ?? -1, lists = Object.keys(rankings);
    const oldest = Math.min(changes - 1, ...lists.map(editionOf));
    this.#changesSeen = this.#changesSeen.filter(([count]) => count > oldest);
    const isOld = (list) => {
      const outdatedAt = this.#changesSeen.find(([count]) => count > editionOf(list))?.[1] ?? Infinity;
      return editionOf(list) < 0 || this.risks.isOld || performance.now() - outdatedAt > GRACE_MS;
    };
    return { risks, oldLists: lists.filter(isOld) };
  }
}

/** Read the newest `limit` events, in as many requests as that takes. */
async function readEvents(read, { readings, to }, limit) {
  /** @type {TwinEvent[]} */
  const events = [];
  for (;;) {
    const end = events.at(-1)?.ts ?? to, repeated = events.length - 1 - events.findLastIndex(({ ts }) => ts !== end);
    const asked = Math.min(EVENTS_IN_A_REQUEST, limit - events.length + repeated);
    const page = await read("events", { readings, limit: asked, ...(end && { to: end }) });
    events.push(...page.events.slice(repeated));
    if (!page.more || events.length >= limit || page.events.length <= repeated) return { events, more: page.more };
  }
}
