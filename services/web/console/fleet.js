// The state of all twins, and their ranking by severity.
import { get, twinRoute } from "./api.js";
import { isShort } from "./metrics.js";
import { counted } from "./words.js";

// A browser opens six connections to a host, and the page on show needs some of them.
const DESCRIBED_AT_ONCE = 3;

export const twinAddress = (name) => `#/twin/${encodeURIComponent(name)}`;

export class Fleet {
  twins = new Map();
  descriptions = new Map();
  alerts = [];
  onShow = [];
  #firing = new Map();

  take(twins, alerts, isFirst) {
    if (isFirst) {  // the service may have restarted with other models
      this.twins.clear();
      this.descriptions = new Map();
    }
    for (const twin of twins) this.twins.set(twin.twin, twin);
    this.alerts = alerts;
    this.#firing = Map.groupBy(alerts.filter((alert) => alert.state === "firing"), (alert) => alert.twin);
  }

  async describe(name) {
    const known = this.descriptions;
    if (!known.has(name)) known.set(name, await get(twinRoute(name, "description")));
  }

  // Load the descriptions of the visible twins first and then of the worst, so that a large fleet does not delay the page.
  async describeAll(onProgress) {
    const known = this.descriptions, waiting = new Set(this.ranked().map(({ twin }) => twin.twin));
    const work = async () => {
      while (waiting.size && known === this.descriptions) {
        const name = this.onShow.find((shown) => waiting.has(shown)) ?? waiting.values().next().value;
        waiting.delete(name);
        await this.describe(name).then(onProgress, () => new Promise((resume) => setTimeout(resume, 2000, waiting.add(name))));
      }
    };
    await Promise.all(Array.from({ length: DESCRIBED_AT_ONCE }, work));
  }

  ranked() {
    const ranked = [...this.twins.values()].map((twin) => {
      const normal = this.descriptions.get(twin.twin)?.normal.reliability ?? 1;
      return { twin, ofNormal: twin.metrics.reliability_vs_normal ?? (twin.metrics.reliability / normal || 0), ...this.standing(twin) };
    });
    return ranked.sort((a, b) => a.rank - b.rank || (a.rank === 3 ? 0 : a.ofNormal - b.ofNormal));
  }

  standing(twin) {
    const { components_down: down, components_stale: stale, reliability, unserved, shortfall } = twin.metrics;
    const firing = this.#firing.get(twin.twin) ?? [], description = this.descriptions.get(twin.twin);
    const critical = (rank, text) => ({ rank, text, sign: "▲", tone: "bad", level: "critical" });
    const warning = (text) => ({ rank: 2, text, sign: "◆", tone: "warn", level: "warning" });
    if (twin.status === "failed") return critical(0, "Not being updated");
    if (reliability == null) return critical(0, "No result for this state");
    if (description ? isShort(twin, description) : (unserved ?? shortfall) > 0) return critical(1, "Demand is off supply");
    if (firing.some((alert) => alert.severity === "critical")) return critical(1, "Critical alert");
    if (twin.status === "cut-off") return warning("No telemetry can reach it");
    if (twin.status === "behind") return warning("Catching up with its events");
    if (down) return warning(`${counted(down, "component")} down`);
    if (stale) return warning(`${counted(stale, "component")} stale`);
    if (firing.length) return warning(counted(firing.length, "alert"));
    return { rank: 3, sign: "", tone: "", ...(twin.seq ? { text: "Normal", level: "normal" } : { text: "No telemetry yet", level: "unheard" }) };
  }
}
