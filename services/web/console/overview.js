// All twins, worst first.
import { alertList } from "./alerts.js";
import { button, h, quiet, show } from "./dom.js";
import { tiles } from "./metrics.js";
import { twinAddress } from "./fleet.js";
import { counted, formatNumber, when } from "./words.js";

const CARDS_AT_A_TIME = 30;
const LEVELS = [["critical", "▲", "bad"], ["warning", "◆", "warn"], ["normal", "", "soft"], ["unheard", "", "soft"]];

export class OverviewPage {
  limit = CARDS_AT_A_TIME;

  constructor(fleet) {
    this.fleet = fleet;
    this.search = h("input", { type: "search", placeholder: "Find a twin or a kind", "aria-label": "Find a twin", oninput: () => this.update() });
    this.tally = h("div", { class: "row tally" });
    this.cards = h("div", { class: "cards" });
    this.alerts = h("section", { class: "panel" });
    this.element = h("div", { class: "overview" },
      h("div", { class: "cards" }, h("div", { class: "panel row" }, this.tally, this.search), this.cards), this.alerts);
  }

  update() {
    const ranked = this.fleet.ranked(), wanted = this.search.value.trim().toLowerCase();
    const found = ranked.filter(({ twin }) => twin.twin.toLowerCase().includes(wanted) || twin.kind === wanted);
    const shown = found.slice(0, this.limit);
    this.fleet.onShow = shown.map(({ twin }) => twin.twin);
    const showMore = () => { this.limit += CARDS_AT_A_TIME; this.update(); };
    show(this.tally, h("b", {}, counted(ranked.length, "twin")), LEVELS.map(([level, sign, tone]) => {
      const count = ranked.filter((entry) => entry.level === level).length;
      return count > 0 && h("span", { class: tone }, `${sign} ${formatNumber(count)} ${level}`);
    }));
    show(this.cards,
      shown.map((entry) => this.card(entry)),
      !found.length && quiet("No twin has this name."),
      found.length > this.limit && button(`Show more of the other ${formatNumber(found.length - this.limit)}`, showMore));
    show(this.alerts, h("h2", {}, "Alerts"), alertList(this.fleet.alerts, true));
  }

  card({ twin, text, sign, tone, level }) {
    const description = this.fleet.descriptions.get(twin.twin);
    return h("a", { class: `panel card ${level}`, href: twinAddress(twin.twin), "data-key": twin.twin },
      h("div", {},
        h("h1", {}, twin.twin),
        h("div", { class: tone }, `${sign} ${text}`),
        h("div", { class: "soft small" }, twin.kind, twin.ts && ` · last event ${when(twin.ts)}`)),
      h("div", { class: "tiles" }, description && tiles(twin, description)));
  }
}
