// The frame: which page is shown, the tabs, and whether it is all live.
import { listen } from "./connection.js";
import { element, h, show } from "./dom.js";
import { LEVELS, ranked, twinAddress } from "./fleet.js";
import { OverviewPage } from "./overview.js";
import { renewWhenDue, SignInPage, signOutButton } from "./signin.js";
import { held, watchingActions } from "./steady.js";
import { changed, drawWith, isConnected, receive, store } from "./store.js";
import { hideToast } from "./toast.js";
import { TwinPage } from "./twin/page.js";
import { stateOf } from "./twin/state.js";
import { capital, when } from "./words.js";

const MAX_TABS = 8;
/** Ages and countdowns move with no message. */
const REDRAW_EVERY_MS = 500;

let page, pageKey;

/** @returns {{twin?: string, unknown?: string, level?: string}} */
function route() {
  const [, part, text] = location.hash.match(/^#\/(twin|level)\/(.+)/) ?? [];
  if (part !== "twin") return { level: Object.hasOwn(LEVELS, text) ? text : undefined };
  let name = text;
  try {
    name = decodeURIComponent(text);
  } catch {
    // A typed address may hold a bare per cent sign.
  }
  return store.twins.has(name) ? { twin: name } : { unknown: name };
}

function openPage(twin) {
  const key = store.link === "signed-out" ? "sign-in" : twin ? `twin ${twin}` : "overview";
  if (key === pageKey) return;
  page?.close?.();
  /** @type {HTMLDialogElement} */ (element("dialog")).close();
  if (key === "sign-in") hideToast();
  pageKey = key;
  page = key === "sign-in" ? new SignInPage() : twin ? new TwinPage(stateOf(twin)) : new OverviewPage();
  element("page").replaceChildren(page.element);
  for (const scrolled of [document.documentElement, element("page")]) scrolled.scrollTo(0, 0);
}

/**
 * The twins in most trouble get the tabs, which then stand in the order of the configuration.
 * @param {ReturnType<typeof ranked>} twins
 */
function tabs(twins, current) {
  const chosen = twins.filter(({ twin }, index) => index < MAX_TABS || twin.twin === current).sort((a, b) => a.place - b.place);
  return [
    h("a", { href: "#/", "aria-current": !current && "page" }, "Overview"),
    held("tabs", chosen, ({ twin }) => twin.twin).map(({ twin: { twin: name }, sign, tone, level }) =>
      h("a", { href: twinAddress(name), "aria-current": name === current && "page", class: `${tone} ${level}`, "data-key": name }, `${sign} ${name}`.trim())),
  ];
}

/** Return why the metrics cannot be trusted to be of the present, in a few words and as a sentence. */
function outage(twin) {
  const { status } = store;
  if (store.link === "signed-out") return ["Not signed in"];
  if (!isConnected()) {
    const since = store.heardAt ? `. These metrics are from ${when(store.heardAt + store.clockAheadMs)}` : "";
    return ["Not connected", `Connection to the service lost${since}. Trying again …`];
  }
  if (status.broker !== "ok") return ["No broker", "The service has lost the broker: no telemetry is arriving, and these metrics may be out of date."];
  if (status.journal !== "ok") return ["Not recording"];
  return twin?.status === "failed" ? ["Not being updated"] : [];
}

/** Say "Live" only if nothing speaks against it. `older` names the parts of the page that trail the stream. */
function liveness(twin, older) {
  const mode = page?.state?.mode ?? "live", twins = twin ? [twin] : [...store.twins.values()];
  if (mode !== "live") return `◇ ${mode === "past" ? "The past" : "What-if"}`;
  if (twins.some(({ status }) => status !== "ok")) return "◐ Not all up to date";
  if (older.includes("the metrics")) return `◐ Updating ${older.join(", ")}`;
  if (twin?.metrics.data_problems) return "◐ Data in doubt";
  return older.length ? `◐ Metrics current · Updating ${older.join(", ")}` : `● Live ${when(store.heardAt + store.clockAheadMs)}`;
}

function showStanding(twin, older) {
  const { problems = [], notices = [], warnings = [], influx = "off" } = store.status, [word, sentence] = outage(twin);
  const told = isConnected() ? [
    ...problems.filter((problem) => !problem.startsWith("broker")).map(capital),
    ...notices.map((problem) => `Alerts are not reaching everyone: ${problem}.`),
  ] : [];
  for (const [id, sign, lines] of [["problems", "⚠", [sentence, ...told].filter(Boolean)], ["warnings", "◆", warnings]]) {
    show(element(id), lines.map((line) => h("p", {}, `${sign} ${line}`)));
    element(id).hidden = !lines.length;
  }
  document.body.classList.toggle("untrusted", Boolean(word) && store.link !== "signed-out");
  const text = word ? `○ ${word}` : liveness(twin, older);
  show(element("connection"), text, !word && !["ok", "off"].includes(influx) && " · InfluxDB is behind");
}

function render() {
  if (store.link === "connecting") return;
  const where = route(), unseen = store.alerts.filter((alert) => alert.status === "unacknowledged").length;
  document.title = `${isConnected() ? (unseen ? `(${unseen}) ` : "") : "○ "}${where.twin ? `${where.twin} · ` : ""}reltwin`;
  renewWhenDue();
  // A hidden tab fetches nothing, but it must not keep metrics after signing out.
  if (document.hidden && isConnected()) return show(element("connection"), "◐ Updating");
  watchingActions(() => {
    const twins = ranked(), isKnown = store.heardAt > 0 || store.link === "signed-out";
    if (isKnown) openPage(where.twin);
    show(element("tabs"), twins.length > 0 && tabs(twins, where.twin));
    show(element("who"), signOutButton());
    showStanding(store.twins.get(where.twin), page?.render(twins, where) ?? []);
  });
}

function setTheme(theme) {
  if (theme) document.documentElement.dataset.theme = localStorage.theme = theme;
  changed();
}

element("theme").onclick = () => {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  setTheme((localStorage.theme ?? system) === "dark" ? "light" : "dark");
};
element("tabs").dataset.hold = "tabs";
drawWith(render);
setTheme(localStorage.theme);
addEventListener("hashchange", changed);
addEventListener("resize", changed);
document.addEventListener("visibilitychange", changed);
setInterval(changed, REDRAW_EVERY_MS);
listen((message) => {
  const opensOn = message.link === "open" && !store.heardAt && !location.hash && message.news.opens_on;
  if (opensOn) history.replaceState(null, "", twinAddress(opensOn));
  receive(message);
});
