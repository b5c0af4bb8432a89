// One twin's page. It shows one of three things, and always says which: now, the past, or a what-if.
import { alertList } from "./alerts.js";
import { get, paced, post, twinRoute } from "./api.js";
import { cascadePanel, orderPanel } from "./cascade.js";
import { drawHistory } from "./charts.js";
import { button, h, show } from "./dom.js";
import { allMetrics, headlineOf, tiles } from "./metrics.js";
import { NetworkMap } from "./map.js";
import { eventLog, failureList, isHazard, pointMetrics, repairList, whatIsOut } from "./panels.js";
import { answerPanel, choices, toggle, Trial } from "./whatif.js";
import { localStamp, when } from "./words.js";

const RANGES = [["15 minutes", 900], ["2 hours", 7200], ["24 hours", 86400], ["7 days", 604800], ["30 days", 2592000], ["1 year", 31536000]];
const SLIDER_STEPS = 1000;
const CHART_EVERY_MS = 10000;

export class TwinPage {
  trial = new Trial();
  events = [];
  isOpen = true;

  constructor(name, fleet) {
    this.name = name;
    this.fleet = fleet;
    this.description = fleet.descriptions.get(name);
    this.build();
    const pace = (work, restMs) => paced(async () => { await work.call(this); this.render(); }, restMs, () => this.isOpen);
    this.fetchLive = pace(async function () { this.live = await this.get(); }, 150);
    this.fetchRisks = pace(this.loadRisks, 300);
    this.fetchEvents = pace(this.loadEvents, 500);
    this.fetchHistory = pace(this.loadHistory, 2000);
    this.fetchPast = pace(this.loadPast, 50);
    this.fetchAnswer = pace(this.loadAnswer, 150);
    pace(this.loadDiagram, 0)();
    this.timer = setInterval(this.fetchHistory, CHART_EVERY_MS);
    document.onkeydown = (event) => {
      if (event.key === "Escape") this.backToLive();
      if (event.key === "/" && !event.target.matches("input") && this.map) { event.preventDefault(); this.map.search.focus(); }
    };
  }

  close() {
    this.isOpen = false;
    clearInterval(this.timer);
    document.onkeydown = null;
    window.Plotly?.purge(this.parts.chart);
  }

  get(part, query) {
    return get(twinRoute(this.name, part), query);
  }

  build() {
    const parts = (this.parts = {});
    const part = (name, className, tag = "div") => (parts[name] = h(tag, { class: className, id: name }));
    const panel = (name, className = "") => part(name, `panel ${className}`, "section");
    this.slider = h("input", { type: "range", min: 0, max: SLIDER_STEPS, value: SLIDER_STEPS, "aria-label": "Time", oninput: () => this.slide() });
    this.moment = h("input", { type: "datetime-local", step: 1, "aria-label": "Show this time", onchange: () => this.goTo(new Date(this.moment.value).getTime()) });
    this.range = h("select", { "aria-label": "Period", onchange: () => { this.rangeChosen = true; this.fetchHistory(); } },
      RANGES.map(([label, value]) => h("option", { value }, `Last ${label}`)));
    this.readings = h("input", { type: "checkbox", onchange: () => this.fetchEvents() });
    this.timeRow = h("div", { class: "row" }, this.range, this.slider, this.moment);
    this.element = h("div", { class: "twin", "data-mode": "live" },
      part("mode", "mode"), part("tiles", "tiles"),
      h("div", { class: "desk" }, panel("diagram", "map"),
        h("div", { class: "side" },
          h("div", { class: "column" }, panel("chosen"), panel("out", "shares"), panel("alerts", "shares"), panel("cascade", "shares")),
          h("div", { class: "column" }, panel("trial", "trial"), panel("order", "shares"), panel("repairs", "shares"), panel("failures", "grows")))),
      h("div", { class: "below" },
        h("section", { class: "panel" }, h("h2", {}, "History"), part("chart", "chart")),
        h("section", { class: "panel" },
          h("div", { class: "row" }, h("h2", { style: "flex: 1" }, "Event log"), h("label", { class: "small soft" }, this.readings, " with readings")),
          part("log", "scroll"))),
      panel("metrics", "stack"));
    part("notes", "notes");
  }

  async loadDiagram() {
    this.map = new NetworkMap(await this.get("diagram"), (id) => this.choose(id));
    this.map.element.append(this.parts.notes, this.timeRow);
    this.parts.diagram.replaceWith(this.map.element);
  }

  async loadRisks() {
    const risks = await this.get("risks"), crews = this.crews;
    if (risks.repair_order && crews) risks.repair_order = await this.get("repair-order", { crews });
    this.risks = risks;
  }

  async loadEvents() {
    const until = this.at ? { to: new Date(this.at).toISOString() } : {};
    this.events = (await this.get("events", { limit: 100, readings: this.readings.checked, ...until })).events;
  }

  async loadHistory() {
    const twin = this.fleet.twins.get(this.name), to = Date.parse(twin.as_of) + Date.now() - this.lastSeenAt;
    if (!this.rangeChosen && twin.ts) {  // the shortest period that reaches the newest event
      this.range.value = (RANGES.find(([, seconds]) => to - seconds * 1000 < Date.parse(twin.ts)) ?? RANGES.at(-1))[1];
    }
    this.span = [to - this.range.value * 1000, to];
    const from = new Date(this.span[0]).toISOString();
    const [{ history }, { events }] = await Promise.all([this.get("history", { from, limit: 1000 }), this.get("events", { from, limit: 400, readings: false })]);
    const latest = this.fleet.twins.get(this.name);
    this.history = [[...history, ...(Date.parse(latest.as_of) >= Date.parse(history.at(-1)?.ts ?? 0) ? [{ ts: Math.max(to, Date.parse(latest.as_of)), metrics: latest.metrics }] : [])], events];
    await this.restyle();
  }

  async restyle() {
    const headline = headlineOf(this.twin, this.description);
    if (this.history && this.isOpen) await drawHistory(this.parts.chart, headline, ...this.history, this.span, this.at);
  }

  async loadPast() {
    const at = this.at;
    const past = at && (await this.get("", { at: new Date(at).toISOString() }));
    if (this.at) this.past = past;
    await this.restyle();
  }

  async loadAnswer() {
    if (this.trial.isEmpty) return;
    const trial = this.trial, request = trial.request();
    const answer = await post(twinRoute(this.name, "whatif"), request).catch((error) => ({ error: error.message }));
    if (trial === this.trial && JSON.stringify(request) === JSON.stringify(trial.request())) this.answer = answer;
  }

  slide() {
    const share = this.slider.value / SLIDER_STEPS;
    if (share === 1 || !this.span) this.backToLive();
    else this.goTo(this.span[0] + share * (this.span[1] - this.span[0]));
  }

  goTo(time) {
    if (!(time > 0 && time < Date.now())) return this.backToLive();
    Object.assign(this, { at: Math.round(time), trial: new Trial(), answer: null });
    this.fetchPast();
    this.fetchEvents();
    this.render();
  }

  backToLive() {
    if (this.mode === "live") this.choose(null);
    Object.assign(this, { at: null, past: null, trial: new Trial(), answer: null });
    this.slider.value = SLIDER_STEPS;
    this.moment.value = "";
    this.fetchPast();
    this.fetchEvents();
    this.render();
  }

  choose(id) {
    this.chosen = id;
    this.map?.choose(id);
    this.render();
    this.parts.chosen.querySelector("button, input")?.focus({ preventScroll: true });
  }

  retry() {
    this.answer = null;
    this.fetchAnswer();
    this.render();
  }

  get mode() {
    return this.at ? "past" : this.trial.isEmpty ? "live" : "whatif";
  }

  // Called with each message of the stream.
  update() {
    const twin = this.fleet.twins.get(this.name);
    if (!twin) return;
    if (twin !== this.twin) this.lastSeenAt = Date.now();
    const metrics = this.description.metrics.filter((metric) => !metric.summed).map(({ name }) => twin.metrics[name]);
    const signature = JSON.stringify([twin.seq, twin.status, metrics]);
    if (signature !== this.signature) for (const fetch of [this.fetchLive, this.fetchEvents, this.fetchHistory, this.fetchAnswer]) fetch();
    if (JSON.stringify(twin.risks_seqs) !== JSON.stringify(this.twin?.risks_seqs) || signature !== this.signature) this.fetchRisks();
    Object.assign(this, { twin, signature });
    this.render();
  }

  // Return the state to show, or nothing while it loads, so that live metrics never appear under another heading.
  shown() {
    if (this.mode === "past") return this.past;
    if (this.mode === "live") return this.live && { ...this.live, ...(this.live.seq === this.twin.seq && { metrics: this.twin.metrics, as_of: this.twin.as_of }) };
    if (!this.answer?.after) return null;
    const changed = Object.fromEntries(Object.entries(this.answer.points).map(([id, change]) => [id, change.after]));
    return { points: { ...this.live?.points, ...changed }, ...this.answer.after };
  }

  render() {
    if (!this.twin || !this.isOpen) return;
    const { parts, mode, description } = this, report = this.shown();
    const pick = (id) => button(id, () => this.choose(id), { class: "id" });
    const fill = (name, visible, title, content) => {
      parts[name].hidden = !visible;
      if (visible) show(parts[name], h("h2", {}, title), content());
    };
    this.element.dataset.mode = mode;
    parts.mode.hidden = mode === "live";
    show(parts.mode, h("span", {}, mode === "past"
      ? [h("b", {}, "THE PAST"), ` · ${this.name} as it was at ${localStamp(report?.as_of ?? this.at).slice(0, 19)}. This is not live.`]
      : [h("b", {}, "WHAT-IF"), ` · a trial on a copy of ${this.name}. This is not live, and nothing is switched.`]),
      button("Back to live (Esc)", () => this.backToLive()));
    if (this.at && document.activeElement !== this.moment) this.moment.value = localStamp(this.at).slice(0, 19).replace(" ", "T");
    parts.tiles.style.visibility = report ? "" : "hidden";
    if (report) {
      const declared = mode === "whatif" ? { ...description, metrics: description.metrics.filter((metric) => !metric.summed) } : description;
      show(parts.tiles, tiles(report, declared, "panel"));
      show(parts.notes, report.notes.filter((note) => !note.startsWith("Demand is off supply") && !isHazard(note)).map((note) => h("p", {}, `Note: ${note}`)));
      const source = mode === "live" ? this.live : mode === "past" ? this.past : this.answer;
      if (this.map && this.drawn !== source) {
        this.drawn = source;
        this.map.show(report);
      }
    }
    const live = mode === "live", risks = this.risks, lag = (list) => (risks && risks.seqs[list] !== this.twin.seq ? " (updating)" : "");
    fill("metrics", report, "All metrics", () => allMetrics(report, description));
    fill("chosen", this.chosen && this.map, "Selected", () => this.chosenPanel(report ?? {}));
    fill("trial", mode === "whatif", "What if", () => answerPanel(this.trial, this.answer, () => this.retry()));
    fill("out", report, { live: "What is out", past: "What was out", whatif: "What would be out" }[mode], () => whatIsOut(report, description, pick));
    const backups = mode === "whatif" ? [] : report?.backups ?? [];
    fill("cascade", report?.knocked_out?.length || backups.length, "Cascade", () => cascadePanel({ ...report, backups }, pick));
    // The rankings lag a little, and must not advise a repair that is done.
    const isDown = (id) => this.live?.down?.includes(id), order = risks?.repair_order?.best.order ?? [];
    fill("order", live && order.length > 1 && order.every(isDown), `Order of repairs${lag("repairs")}`, () =>
      orderPanel(risks.repair_order, pick, (crews) => { this.crews = crews; this.fetchRisks(); }));
    fill("alerts", true, live ? "Alerts" : "Alerts, live", () => alertList(this.fleet.alerts.filter((alert) => alert.twin === this.name)));
    fill("repairs", live && risks, `Repair first${lag("repairs")}`, () => repairList({ ...risks, repairs: risks.repairs.filter(({ component }) => isDown(component)) }, pick, this.twin.metrics.components_down > 0));
    fill("failures", live && risks, `What would hurt most next${lag("next_failures")}`, () => failureList(risks, pick));
    show(parts.log, eventLog(this.events, pick));
  }

  chosenPanel(report) {
    const { components, byId } = this.map, mark = byId.get(this.chosen);
    const ids = [this.chosen, ...(mark?.label === this.chosen ? mark.parts ?? [] : [])].filter((id) => Object.hasOwn(components, id));
    const name = mark?.point ?? this.chosen, point = Object.hasOwn(report.points ?? {}, name) && report.points[name];
    const onState = (id, state) => { toggle(this.trial, id, state); this.retry(); };
    const onReading = (id, quantity, value) => { this.trial.readings.set(id, { ...this.trial.readings.get(id), [quantity]: value }); this.retry(); };
    return h("div", { class: "stack" },
      this.mode === "past" || !ids.length ? h("b", {}, this.chosen) : ids.map((id) => choices(id, components[id], report, onState, onReading)),
      point && pointMetrics(point, this.description));
  }
}
