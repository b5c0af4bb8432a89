// Alerts: their order, how one reads, and acknowledging and shelving.
import { post } from "./api.js";
import { button, element, h } from "./dom.js";
import { fullList } from "./list.js";
import { twinAddress } from "./fleet.js";
import { changed, store } from "./store.js";
import { toast } from "./toast.js";
import { eventText, own, when } from "./words.js";
/** @import { Alert } from "./types.js" */

const SIGNS = { critical: "▲", warning: "◆", info: "●" };
const SEVERITIES = Object.keys(SIGNS);
/** @type {[string, number][]} */
const SHELF_TIMES = [["15 minutes", 900], ["1 hour", 3600], ["8 hours", 28800], ["24 hours", 86400]];

/** @type {Set<number>} The alerts on which an action is under way. */
const busy = new Set();

/**
 * Sort by what matters: firing before ended before shelved, then by severity, and only then unseen before seen.
 * @param {Alert[]} alerts
 */
export function byUrgency(alerts) {
  const rank = ({ state, status, severity }) =>
    100 * (status === "shelved" ? 2 : +(state !== "firing")) + 10 * SEVERITIES.indexOf(severity) + +(status === "acknowledged");
  return alerts.toSorted((a, b) => rank(a) - rank(b) || b.id - a.id);
}

/** @param {Alert} alert */
function send(alert, action, body) {
  const { name } = store.session;
  return post(`alerts/${alert.id}/${action}`, body, name ? { "Reltwin-Operator": encodeURIComponent(name) } : {});
}

/** @param {Alert} alert @param {() => Promise<unknown>} undo */
async function act(alert, action, body, done, undo) {
  if (busy.has(alert.id)) return;
  const refused = (error) => toast(error.status ? `Not done: ${error.message}.` : "The service did not answer. Check the alert before you go on.");
  busy.add(alert.id);
  changed();
  try {
    await send(alert, action, { ...body, seen: { ts: alert.ts, causes: alert.cause.length } });
    toast(`${done}: ${alert.twin}, ${alert.rule}.`, () => undo().then(() => toast("Undone."), refused));
  } catch (error) {
    refused(error);
  }
  busy.delete(alert.id);
  changed();
}

/** @param {Alert} alert */
function askHowLong(alert) {
  const dialog = /** @type {HTMLDialogElement} */ (element("dialog"));
  const undo = async () => {
    await send(alert, "shelve", { for_s: 0 });
    if (alert.status === "acknowledged") await send(alert, "ack", { seen: { ts: alert.ts, causes: alert.cause.length } });
  };
  const shelve = (label, seconds) => (event) => {
    if (event.detail > 1) return;  // the second half of the double click that opened this
    dialog.close();
    act(alert, "shelve", { for_s: seconds }, `Shelved for ${label}`, undo);
  };
  dialog.replaceChildren(h("div", { class: "stack" },
    h("h2", { id: "question" }, `Shelve ${alert.rule} of ${alert.twin}?`),
    h("p", {}, `${alert.message}. While it is shelved, nobody is notified when it fires.`),
    h("div", { class: "row" },
      SHELF_TIMES.map(([label, seconds]) => button(label, shelve(label, seconds))),
      button("Cancel", () => dialog.close(), { autofocus: true }))));
  dialog.showModal();
}

/** @param {Alert} alert */
function statusText(alert) {
  if (alert.status === "acknowledged" && alert.acknowledged_by) return `acknowledged by ${alert.acknowledged_by}`;
  if (alert.status === "shelved") return `shelved until ${when(alert.shelved_until)} by ${alert.shelved_by}, ${alert.state}`;
  return alert.status === "returned-unacknowledged" ? "back to normal, not acknowledged" : alert.status;
}

/** @param {Alert} alert */
function causeText(alert, limit = Infinity) {
  const names = store.states.get(alert.twin)?.description.value?.names;
  const causes = alert.cause.map((event) => `${own(names, event.component) ?? event.component} ${eventText(event)}`);
  return causes.slice(0, limit).join(", ") + (causes.length > limit ? " …" : "");
}

// Both buttons always stand in the same place, so that acting neither moves anything nor loses the focus.
/** @param {Alert & {isGone?: boolean}} alert */
function actions(alert) {
  const control = (label, action, isOffered, onclick) => {
    const isOn = isOffered && !alert.isGone && !busy.has(alert.id);
    return button(label, isOn ? onclick : null, { "data-action": `${action} ${alert.id}`, "data-recorded": true, "aria-disabled": String(!isOn) });
  };
  const isUnseen = alert.status.endsWith("unacknowledged");
  const acknowledge = () => act(alert, "ack", {}, "Acknowledged", () => send(alert, "unack", { twin: alert.twin }));
  const unshelve = () => act(alert, "shelve", { for_s: 0 }, "Unshelved", () => send(alert, "shelve", { until: alert.shelved_until }));
  return h("div", { class: "actions" },
    control(alert.status === "acknowledged" ? "✓ Seen" : "Acknowledge", "ack", isUnseen, acknowledge),
    alert.status === "shelved" ? control("Unshelve", "shelve", true, unshelve) : control("Shelve", "shelve", true, () => askHowLong(alert)));
}

/** @param {(Alert & {isGone?: boolean})[]} alerts */
export function alertItems(alerts, { withTwin = false, isBrief = false } = {}) {
  return h("ul", { class: "alerts" }, alerts.map((alert) =>
    h("li", { class: `alert ${alert.severity} ${alert.isGone ? "gone" : alert.status}`, "data-key": alert.id },
      h("div", {},
        h("b", {}, `${SIGNS[alert.severity]}\u00a0`, withTwin && [h("a", { href: twinAddress(alert.twin) }, alert.twin), ": "], alert.message),
        alert.cause.length > 0 && h("div", { class: "small" }, `After ${causeText(alert, isBrief ? 2 : Infinity)}`),
        h("div", { class: "small soft status" }, `${when(alert.ts)} · ${isBrief ? "" : `${alert.rule} · `}${alert.isGone ? "closed" : statusText(alert)}`)),
      store.session.role === "operator" && actions(alert))));
}

/** @param {string} id @param {Alert[]} alerts */
export function alertList(id, alerts, withTwin = false) {
  const columns = [
    ...["ts", "twin", "rule", "severity", "message"].map((key) => ({ title: key, value: (alert) => alert[key] })),
    { title: "status", value: statusText },
    { title: "cause", value: (alert) => causeText(alert) },
    { title: "points", value: (alert) => alert.points.join(", ") },
  ];
  const body = (rows) => alertItems(rows, { withTwin });
  return fullList({ id, noun: "alerts", columns, rows: byUrgency(alerts), keyOf: (alert) => alert.id, empty: "No alerts.", body });
}
