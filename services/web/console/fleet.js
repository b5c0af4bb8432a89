// How each twin stands, and the twins in order of trouble.
import { isShort } from "./metrics.js";
import { store } from "./store.js";
import { counted } from "./words.js";
/** @import { Alert, Twin } from "./types.js" */

/** The levels, worst first, each with its sign and its class. */
export const LEVELS = {
  critical: { sign: "▲", tone: "bad", label: "critical" },
  warning: { sign: "◆", tone: "warn", label: "in warning" },
  unheard: { sign: "○", tone: "soft", label: "not heard from" },
  normal: { sign: "", tone: "", label: "normal" },
};
const ORDER = Object.keys(LEVELS);

export const twinAddress = (name) => `#/twin/${encodeURIComponent(name)}`;

/**
 * @param {Twin} twin
 * @param {Alert[]} firing
 * @returns {[keyof typeof LEVELS, string]}
 */
function levelAndText(twin, firing) {
  const { components_down: down, components_stale: stale, reliability } = twin.metrics;
  const critical = firing.find((alert) => alert.severity === "critical");
  if (twin.status === "failed") return ["critical", "Not being updated"];
  if (reliability == null) return ["critical", "No result for this state"];
  if (isShort(twin, twin)) return ["critical", "Demand is off supply"];
  if (critical) return ["critical", critical.message];
  if (twin.status === "cut-off") return ["warning", "No telemetry can reach it"];
  if (twin.status === "behind") return ["warning", "Catching up with its events"];
  const warning = firing.find((alert) => alert.severity === "warning");
  if (warning) return ["warning", warning.message];
  if (twin.metrics.data_problems) return ["warning", "Its data is in doubt"];
  if (down) return ["warning", `${counted(down, "component")} down`];
  if (stale) return ["warning", `${counted(stale, "component")} stale`];
  if (firing.length) return ["warning", firing[0].message];
  if (twin.status !== "ok") return ["warning", `Its status is ${twin.status}`];
  return twin.seq ? ["normal", "Normal"] : ["unheard", "No telemetry yet"];
}

/** Return every twin with its standing, worst first. */
export function ranked() {
  const firing = Map.groupBy(store.alerts.filter((alert) => alert.state === "firing"), (alert) => alert.twin);
  return [...store.twins.values()].map((twin, place) => {
    const alerts = firing.get(twin.twin) ?? [], [level, text] = levelAndText(twin, alerts);
    const { reliability, reliability_vs_normal: given } = twin.metrics;
    const ofNormal = twin.status === "failed" ? -1 : (given ?? (reliability / (twin.normal.reliability ?? 1) || 0));
    return { twin, place, alerts, level, text, ...LEVELS[level], ofNormal: ORDER.indexOf(level) < 2 ? ofNormal : 1 };
  }).sort((a, b) => ORDER.indexOf(a.level) - ORDER.indexOf(b.level) || a.ofNormal - b.ofNormal);
}
