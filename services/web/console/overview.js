// All twins, worst first, beside all alerts.
import { alertList } from "./alerts.js";
import { h, show } from "./dom.js";
import { LEVELS, twinAddress } from "./fleet.js";
import { fullList } from "./list.js";
import { tiles } from "./metrics.js";
import { store } from "./store.js";
import { stateOf } from "./twin/state.js";
import { counted, formatNumber, when } from "./words.js";

const CARDS_AT_FIRST = 30;
/** A card's metrics need a request of their own, so a long list has them only at its top. */
const CARDS_WITH_FIGURES = 60;
const COLUMNS = [
  { title: "twin", value: ({ twin }) => twin.twin },
  { title: "kind", value: ({ twin }) => twin.kind },
  { title: "level", value: ({ level }) => level },
  { title: "standing", value: ({ text }) => text },
  { title: "alerts", value: ({ alerts }) => alerts.map((alert) => `${alert.rule}: ${alert.message}`).join("; ") },
  { title: "last event", value: ({ twin }) => twin.ts },
];

export class OverviewPage {
  element = h("div", { class: "overview" });

  /**
   * @param {ReturnType<typeof import("./fleet.js").ranked>} twins
   * @param {{level?: string, unknown?: string}} route
   */
  render(twins, { level, unknown }) {
    if (!store.lists.has("twins")) store.lists.set("twins", { search: "", limit: CARDS_AT_FIRST });
    const rows = level ? twins.filter((entry) => entry.level === level) : twins;
    show(this.element,
      h("section", { class: "panel stack", "aria-label": "Twins" },
        unknown != null && h("p", { class: "warn", role: "alert" }, `◆ There is no twin called "${unknown}". These are the twins of this service.`),
        h("div", { class: "row tally" },
          h("h1", {}, h("a", { href: "#/", "aria-current": !level && "true" }, counted(twins.length, "twin"))),
          Object.entries(LEVELS).map(([name, { sign, tone, label }]) => {
            const count = twins.filter((entry) => entry.level === name).length;
            const attributes = { href: `#/level/${name}`, class: tone, "aria-current": name === level && "true", "data-key": name };
            return (count > 0 || name === level) && h("a", attributes, `${sign} ${formatNumber(count)} ${label}`.trim());
          })),
        fullList({ id: "twins", noun: "twins", columns: COLUMNS, rows, keyOf: ({ twin }) => twin.twin, empty: "No twin stands so.", body: (some) => some.map(card) })),
      store.alerts.length > 0 && h("section", { class: "panel", id: "alerts" }, h("h2", {}, "Alerts"), alertList("alerts", store.alerts, true)));
    return [];
  }
}

function card({ twin, text, sign, tone, level, isGone }, index) {
  const description = index < CARDS_WITH_FIGURES && !isGone && stateOf(twin.twin).described();
  return h("a", { class: `card ${isGone ? "gone" : level}`, href: twinAddress(twin.twin), "data-key": twin.twin },
    h("div", {},
      h("h2", {}, twin.twin),
      h("div", { class: tone }, `${sign} ${text}`),
      h("div", { class: "soft small" }, twin.kind, twin.ts && ` · last event ${when(twin.ts)}`)),
    h("div", { class: "tiles" }, description && tiles(twin, description)));
}
