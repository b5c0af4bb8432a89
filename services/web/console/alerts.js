// The list of alerts, with acknowledge and shelve.
import { post, toast } from "./api.js";
import { button, h, quiet } from "./dom.js";
import { amount, counted, eventText, some, when } from "./words.js";

const MAX_SHOWN = 50;
const SIGNS = { critical: "▲", warning: "◆", info: "●" };
const SHELF_TIMES = [["15 minutes", 900], ["1 hour", 3600], ["8 hours", 28800], ["24 hours", 86400]];

const act = (alert, action, body) => post(`alerts/${alert.id}/${action}`, body).catch((error) => toast(error.message));

function statusText(alert) {
  if (alert.status === "acknowledged" && alert.acknowledged_by) return `acknowledged by ${alert.acknowledged_by}`;
  if (alert.status === "shelved") return `shelved until ${when(alert.shelved_until)} by ${alert.shelved_by}, ${alert.state}`;
  return alert.status === "returned-unacknowledged" ? "returned to normal, not acknowledged" : alert.status;
}

function shelfChoice(alert) {
  const onchange = ({ target }) => {
    act(alert, "shelve", { for_s: target.value });
    target.value = "";
  };
  return h("select", { "aria-label": `Shelve ${alert.rule}`, onchange },
    h("option", { value: "" }, "Shelve"), SHELF_TIMES.map(([label, value]) => h("option", { value }, label)));
}

function alertItem(alert, withTwin) {
  const causes = alert.cause.map((event) => `${event.component} ${eventText(event)}`);
  const value = `${alert.metric} ${amount(alert.value, alert.unit)}`;
  return h("li", { class: `alert ${alert.severity} ${alert.status}`, "data-key": alert.id },
    h("div", { class: "row" },
      h("b", {}, `${SIGNS[alert.severity]}\u00a0${withTwin ? `${alert.twin}: ` : ""}${alert.rule}`),
      alert.status.endsWith("unacknowledged") && button("Acknowledge", () => act(alert, "ack")),
      alert.status === "shelved" ? button("Unshelve", () => act(alert, "shelve", { for_s: 0 })) : shelfChoice(alert)),
    h("div", { class: "small" },
      alert.state === "firing" ? `${value}, ${alert.condition}` : `now ${value}`,
      alert.point_count > 0 && `, at ${alert.point_count > 3 ? counted(alert.point_count, "point") : some(alert.points)}`,
      causes.length > 0 && `. After ${some(causes, 4)}`),
    h("div", { class: "small soft" }, `${when(alert.ts)} · ${alert.severity} · ${statusText(alert)}`));
}

export function alertList(alerts, withTwin) {
  if (!alerts.length) return quiet("No alerts.");
  return [
    h("ul", {}, alerts.slice(0, MAX_SHOWN).map((alert) => alertItem(alert, withTwin))),
    alerts.length > MAX_SHOWN && quiet(`and ${alerts.length - MAX_SHOWN} less pressing ones`),
  ];
}
