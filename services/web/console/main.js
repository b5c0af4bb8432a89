// The frame: the connection, the tabs, and which page is shown.
import { listen, paced, toast } from "./api.js";
import { h, show } from "./dom.js";
import { Fleet, twinAddress } from "./fleet.js";
import { OverviewPage } from "./overview.js";
import { session, showWho, signInForm } from "./signin.js";
import { TwinPage } from "./twin.js";
import { when } from "./words.js";

const MAX_TABS = 12;
const element = (id) => document.getElementById(id);
const fleet = new Fleet();
let page, lastSeenAt;

const wantedTwin = () => decodeURIComponent(location.hash.match(/^#\/twin\/(.+)/)?.[1] ?? "");

async function openPage() {
  const name = wantedTwin();
  if (fleet.twins.has(name)) await fleet.describe(name).catch((error) => toast(error.message));
  if (name !== wantedTwin()) return;
  page?.close?.();
  page = fleet.twins.has(name) && fleet.descriptions.has(name) ? new TwinPage(name, fleet) : new OverviewPage(fleet);
  element("page").replaceChildren(page.element);
  refresh();
}

function refresh() {
  const tabs = [...fleet.twins.values()].filter((twin, index) => index < MAX_TABS || twin.twin === page?.name);
  show(element("tabs"),
    h("a", { href: "#/", "aria-current": !page?.name && "page" }, "Overview"),
    tabs.map((twin) => {
      const { sign, tone } = fleet.standing(twin);
      const current = twin.twin === page?.name && "page";
      return h("a", { href: twinAddress(twin.twin), "aria-current": current, class: tone }, `${sign} ${twin.twin}`);
    }));
  const unseen = fleet.alerts.filter((alert) => alert.status === "unacknowledged").length;
  document.title = `${unseen ? `(${unseen}) ` : ""}${page?.name ? `${page.name} · ` : ""}reltwin`;
  page?.update();
}

const refreshSoon = paced(async () => refresh(), 250, () => Boolean(page));

function tell(problems, trusted) {
  element("problems").textContent = problems.map((problem) => `⚠ ${problem}`).join("   ");
  element("problems").hidden = !problems.length;
  document.body.classList.toggle("untrusted", !trusted);
}

// Show warnings. The metrics are still valid, so they do not fade.
function warn(warnings) {
  show(element("warnings"), warnings.map((warning) => h("p", {}, `◆ ${warning}`)));
  element("warnings").hidden = !warnings.length;
}

function received({ status, alerts, twins, opens_on: opensOn }, isFirst) {
  lastSeenAt = Date.now();
  fleet.take(twins, alerts, isFirst);
  warn(status.warnings ?? []);
  const deaf = status.broker !== "ok";
  tell([
    ...(deaf ? ["The service has lost the broker: no telemetry is arriving, and these metrics may be out of date."] : []),
    ...status.problems.filter((problem) => !problem.startsWith("broker")),
    ...status.notices.map((problem) => `Alerts are not reaching everyone: ${problem}.`),
  ], !deaf && status.journal === "ok");
  const influx = ["ok", "off"].includes(status.influx) ? "" : " · InfluxDB is behind";
  element("connection").textContent = `${deaf ? "○ No broker" : status.journal === "ok" ? "● Live" : "○ Not recording"} ${when(lastSeenAt)}${influx}`;
  if (!isFirst) return refresh();
  if (opensOn && !location.hash) history.replaceState(null, "", twinAddress(opensOn));
  openPage().then(() => fleet.describeAll(() => { refreshSoon(); }));
}

function askForToken() {
  page?.close?.();
  page = null;
  fleet.take([], [], true);
  warn([]);
  tell([], true);
  show(element("tabs"));
  element("connection").textContent = "○ Not signed in";
  element("page").replaceChildren(signInForm());
}

function lost(stopTrying) {
  // The stream does not say why it ended: the token may have been changed.
  session().then(({ role }) => role ?? (stopTrying(), askForToken()), () => {});
  element("connection").textContent = "○ Not connected";
  tell([`Connection to the service lost${lastSeenAt ? `. These metrics are from ${when(lastSeenAt)}` : ""}. Trying again …`], false);
}

function setTheme(theme) {
  if (theme) document.documentElement.dataset.theme = localStorage.theme = theme;
  page?.restyle?.();
}

element("theme").onclick = () => {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  setTheme((localStorage.theme ?? system) === "dark" ? "light" : "dark");
};
setTheme(localStorage.theme);
addEventListener("hashchange", () => page && openPage());
const who = await session().catch(() => ({ role: "unknown" }));
showWho(who);
if (who.role) listen(received, lost);
else askForToken();
