// One twin's page. It shows one of three things, and always says which: now, the past, or a what-if.
import { alertList } from "../alerts.js";
import { button, h, quiet, show } from "../dom.js";
import { gapOf, headlineOf, tiles } from "../metrics.js";
import { changed, store } from "../store.js";
import { toast } from "../toast.js";
import { capital, counted, formatNumber, localStamp, when } from "../words.js";
import { drawHistory } from "./charts.js";
import { DiagramTab } from "./diagram.js";
import { findings, isHazard } from "./findings.js";
import { eventLog, incidentList, metricList, pointList } from "./lists.js";
import { questions, updating } from "./questions.js";
import { failureList, repairList } from "./rankings.js";
import { timeBar } from "./timebar.js";
import { Trial } from "./trial.js";
import { View } from "./view.js";
/** @import { TwinState } from "./state.js" */

/** @type {WeakMap<object, import("../types.js").Report>} The state that each what-if answer shows. */
const outcomes = new WeakMap();

export class TwinPage {
  #charted = [];

  /** @param {TwinState} state */
  constructor(state) {
    this.state = state;
    this.diagram = new DiagramTab(state);
    const part = (id, className) => h("div", { id, class: className });
    this.parts = {
      mode: part("mode", "mode"), tiles: part("tiles", "tiles"), questions: part("questions", "questions"), list: part("list", "stack sheet"),
      chart: part("chart", "chart"), notes: part("notes", "notes"), time: part("time", "row time"), views: h("nav", { id: "views", "aria-label": "Views" }),
    };
    const { mode, tiles: figures, questions: side, views, list, chart, notes, time } = this.parts;
    this.element = h("div", { class: "twin" }, h("h1", { class: "unseen" }, state.name), h("div", { class: "side" }, mode, side), figures,
      h("div", { class: "panel stage" }, views, this.diagram.element, list, chart, notes, time));
    document.onkeydown = (event) => this.press(event);
  }

  close() {
    document.onkeydown = null;
    globalThis.Plotly?.purge(this.parts.chart);
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    const { state } = this;
    if (/** @type {Element} */ (event.target).closest("input:not([type=range]), select, dialog")) return;
    if (event.key === "Escape" && !event.repeat) {
      if (state.mode === "live") state.selection = undefined;
      this.back();
    } else if (event.key === "/") {
      event.preventDefault();
      state.tab = "diagram";
      this.diagram.focusSearchSoon();
      changed();
    }
  }

  /** Leave the past or the what-if. A what-if waits while the past is on show. */
  back() {
    const { state } = this, { trial } = state;
    if (state.mode === "whatif") {
      state.trial = new Trial();
      toast("The what-if is closed.", () => {
        state.trial = trial;
        changed();
      });
    }
    state.past = undefined;
    changed();
  }

  /** Draw the page, and return the names of its parts that are not of the present state. */
  render() {
    const { state, parts } = this, description = state.described();
    this.element.dataset.mode = state.mode;
    if (!description) {
      show(parts.tiles, quiet(state.description.error ? `${capital(state.description.error)}. Trying again …` : "Loading …"));
      return ["the metrics"];
    }
    const view = new View(state, description, this.diagram.wantedMap(), (id, role) => this.diagram.select(id, role));
    const source = this.load(view), { report } = view;
    if (report) setAsideUsualShortfalls(report, description);
    if (!source.value || source.isOld) view.older.push("the metrics");
    if (!view.map || state.diagram.isOld) view.older.push("the diagram");
    this.element.classList.toggle("outdated", source.isOld);
    this.showTab(view);
    this.showMode(source);
    const declared = state.mode === "whatif" ? { ...description, metrics: description.metrics.filter(({ summed }) => !summed) } : description;
    const isUnknown = source.value && !report;
    show(parts.tiles, report ? tiles(report, declared) : h("p", { class: isUnknown || source.error ? "tile warn" : "tile soft" },
      isUnknown ? "Nothing is known of this time: it is before the twin's first event." : source.error ? `${capital(source.error)}.` : "Loading …"));
    show(parts.questions, questions(view, report ? findings(view) : []));
    show(parts.notes, noteList(view));
    show(parts.time, timeBar(state));
    return view.oldLists.length ? [...view.older, "the rankings"] : view.older;
  }

  /**
   * Put the state on show into the view, and return its resource. While that loads the view has no report,
   * so that live metrics never appear under another heading.
   * @param {View} view
   */
  load(view) {
    const { state } = this, { twin } = state;
    if (state.mode === "past") {
      const report = state.earlier.want(state.past.at, state.version);
      view.report = report?.ts ? report : undefined;
      return state.earlier;
    }
    const live = state.live.want(null, state.version);
    if (state.mode === "whatif") {
      const answer = state.answer.want(state.trial.request(), state.version);
      if (answer && live && !outcomes.has(answer)) {
        const after = Object.entries(answer.points).map(([id, change]) => [id, change.after]);
        outcomes.set(answer, { points: { ...live.points, ...Object.fromEntries(after) }, problems: live.problems, ...answer.after, shortfalls: { ...answer.after.shortfalls } });
      }
      view.report = answer && outcomes.get(answer);
      return state.answer;
    }
    // The stream carries the totals that run on with time.
    if (live && state.live.isCurrent) live.metrics = twin.metrics;
    view.report = live;
    Object.assign(view, state.wantedRisks());
    return state.live;
  }

  showMode(source) {
    const { state, parts } = this, { mode } = state;
    const late = source.isOld && `These metrics are from ${when(source.asOf)}${source.error ? `, because ${source.error}` : ", and the twin has changed since"}.`;
    parts.mode.hidden = mode === "live" && !source.error;
    show(parts.mode, mode === "live" ? h("span", {}, late || `${capital(source.error ?? "")}.`, " Trying again …") : [
      h("span", {}, mode === "past"
        ? [h("b", {}, "THE PAST"), ` · ${localStamp(state.past.at).slice(0, 19)}. This is not live.`]
        : [h("b", {}, "WHAT-IF"), " · This is not live, and nothing is switched."], updating(source.isOld)),
      button(mode === "past" && !state.trial.isEmpty ? "Back to the what-if (Esc)" : "Back to live (Esc)", () => this.back()),
    ]);
  }

  /** @param {View} view */
  showTab(view) {
    const { state, parts } = this, { report, risks, description } = view;
    const alerts = store.alerts.filter((alert) => alert.twin === state.name), isLive = state.mode === "live";
    const ranking = (list, body) => () => {
      const content = risks && report ? body(view) : quiet("Loading …");
      return [view.oldLists.includes(list) && h("p", { class: "updating" }, "This ranking is of an earlier state (updating)."), content];
    };
    const ofReport = (body) => () => report && body(view);
    /** @type {[string, string, boolean, () => any][]} */
    const tabs = [
      ["diagram", "Diagram", true, () => false],
      ["incident", "Incident", true, ofReport(incidentList)],
      ["alerts", alerts.length ? `Alerts (${formatNumber(alerts.length)})` : "Alerts", true, () => alertList(`${state.name} alerts`, alerts)],
      ["repairs", "Repairs", isLive, ranking("repairs", repairList)],
      ["risks", "Risks", isLive, ranking("next_failures", failureList)],
      ["points", `${capital(description.point_noun)}s`, true, ofReport(pointList)],
      ["metrics", "Metrics", true, ofReport(metricList)],
      ["history", "History", true, () => this.history(view)],
      ["log", "Log", true, () => eventLog(view)],
    ];
    const [current, , , body] = tabs.find(([id, , isOffered]) => id === state.tab && isOffered) ?? tabs[0];
    parts.chart.hidden = current !== "history";
    parts.list.hidden = current === "diagram";
    // On a phone the views lie below the link that opens one.
    if (parts.list.dataset.tab && parts.list.dataset.tab !== current) parts.views.scrollIntoView({ block: "nearest" });
    parts.list.dataset.tab = current;
    show(parts.list, body());
    this.diagram.render(view, current === "diagram");
    show(parts.views,
      tabs.map(([id, label, isOffered]) => button(label, () => view.change({ tab: id }), { "aria-current": id === current && "true", disabled: !isOffered, "data-key": id })),
      state.mode === "live" && state.live.isOld && h("span", { class: "updating" }, `As at ${when(state.live.asOf)} (updating)`));
  }

  /** @param {View} view */
  history(view) {
    const { state, parts } = this, loaded = state.wantedHistory();
    if (!loaded || state.history.isOld) view.older.push("the history");
    parts.chart.style.visibility = loaded ? "" : "hidden";
    if (!loaded) return quiet(state.history.error ? `${capital(state.history.error)}.` : "Loading …");
    const { span, series: { history, kept_from: keptFrom }, marks: { events, more } } = loaded;
    const wanted = [loaded, state.past?.at, document.documentElement.dataset.theme, innerWidth];
    if (wanted.some((part, index) => part !== this.#charted[index])) {
      this.#charted = wanted;
      // The line runs on to the end of the period, where a running total has grown meanwhile.
      const last = span[1] > Date.parse(state.twin.ts ?? "") && !state.past ? state.twin : history.at(-1);
      const rows = last ? [...history, { ts: span[1], metrics: last.metrics }] : history;
      drawHistory(parts.chart, headlineOf(state.twin, view.description), rows, events, span, state.past?.at).catch((error) => toast(error.message));
    }
    return [
      more && quiet(`Only the newest ${counted(events.length, "event")} are marked. The log has all.`),
      Date.parse(keptFrom) > span[0] && quiet(`History before ${when(keptFrom)} has been deleted.`),
    ];
  }
}

/** A system that serves as much as it does intact at this hour has nothing wrong, even if some points are short. */
function setAsideUsualShortfalls(report, { metrics, systems }) {
  if (report.usually_short || !report.shortfalls) return;
  const prefix = (id) => (Object.keys(systems).length ? `${id.split("/")[0]}.` : "");
  report.usually_short = Object.keys(report.shortfalls)
    .filter((id) => report.shortfalls[id] === "short" && report.metrics[gapOf(metrics, `${prefix(id)}unserved`)?.name] === 0);
  for (const id of report.usually_short) delete report.shortfalls[id];
}

/** @param {View} view */
function noteList({ report, description }) {
  const told = new Set((report?.problems ?? []).map(({ note }) => note));
  const notes = (report?.notes ?? []).filter((note) => !note.startsWith("Demand is off supply") && !isHazard(note) && !told.has(note));
  // What is said of this state comes before what is said of every state.
  const isStanding = (note) => +description.normal_notes.includes(note), [first, ...rest] = notes.sort((a, b) => isStanding(a) - isStanding(b));
  if (!rest.length) return first && h("p", {}, `Note: ${first}`);
  return h("details", {}, h("summary", {}, `${notes.length} notes: ${first}`), rest.map((note) => h("p", {}, note)));
}
