// The operator's three questions, each with its first few answers and a way to the rest.
import { alertItems, byUrgency } from "../alerts.js";
import { h, quiet } from "../dom.js";
import { held } from "../steady.js";
import { isConnected, store } from "../store.js";
import { counted, when } from "../words.js";
import { findingItems } from "./findings.js";
import { whatIfPanel } from "./whatif.js";
/** @import { Finding } from "./findings.js" */
/** @import { View } from "./view.js" */

/** How many alerts and answers fit beside each other, by the window's height in lines of text. */
const ROOM = [{ fromEm: 64, alerts: 3, wrong: 6, do: 4, next: 4 }, { fromEm: 50, alerts: 2, wrong: 4, do: 2, next: 2 }, { fromEm: 0, alerts: 1, wrong: 3, do: 2, next: 2 }];

export const updating = (isOld) => isOld && h("span", { class: "updating" }, " (updating)");

function panel(id, title, more, ...content) {
  return h("section", { class: "panel stack question", id, tabindex: -1, "data-hold": id, "aria-labelledby": `${id}-title` },
    h("div", { class: "row" }, h("h2", { id: `${id}-title` }, title), more), content);
}

/** @param {View} view @param {Finding[]} found */
export function questions(view, found) {
  const { state, report, oldLists } = view, { mode } = state;
  const lines = innerHeight / Number.parseFloat(getComputedStyle(document.body).fontSize), room = ROOM.find(({ fromEm }) => lines >= fromEm);
  const alerts = byUrgency(store.alerts.filter((alert) => alert.twin === state.name));
  const answers = (question, limit) => {
    const all = held(question, found.filter((finding) => finding.question === question), ({ key }) => key);
    return { count: all.length, hidden: all.slice(limit), items: all.length > 0 && findingItems(all.slice(0, limit)) };
  };
  // Alerts stand first, where nothing above them can move their buttons.
  const shown = held("alerts", alerts, (alert) => alert.id).slice(0, mode === "live" ? room.alerts : 1);
  const alertBlock = shown.length > 0 && h("div", { id: "alerts", "data-hold": "alerts", tabindex: -1 }, alertItems(shown, { isBrief: true }));
  const unseen = alerts.filter(({ status, id }) => status === "unacknowledged" && !shown.some((alert) => alert.id === id)).length;
  const allAlerts = alerts.length > shown.length && view.link(`${counted(alerts.length, "alert")}${unseen ? `, ${unseen} more unseen` : ""}`, "alerts");
  const spare = mode === "live" ? 2 * (room.alerts - shown.length) : mode === "past" ? Infinity : 0;
  const wrong = answers("wrong", room.wrong + spare), moreWrong = wrong.hidden.length > 0 && view.link(`${wrong.hidden.length} more`, "incident");

  if (mode !== "live") {
    const next = answers("next", room.next);
    return [
      alertBlock && panel("live-alerts", "Alerts, live", allAlerts, alertBlock),
      mode === "whatif" && panel("trial", ["What if", updating(state.answer.isOld)], false, whatIfPanel(view)),
      report && panel("wrong", mode === "past" ? "What was wrong" : "What would be wrong", moreWrong, wrong.items || quiet("Nothing.")),
      mode === "past" && next.items && panel("next", "What was coming", next.hidden.length > 0 && view.link(`${next.hidden.length} more`, "incident"), next.items),
    ];
  }
  if (!report) return alertBlock && panel("wrong", "What is wrong", allAlerts, alertBlock);
  const isCalm = !wrong.count && !shown.length, todo = answers("do", room.do), next = answers("next", isCalm ? 2 * room.next : room.next);
  const moreDeadlines = next.hidden.filter(({ due }) => due).length;
  return [
    panel("wrong", isCalm ? "Now" : "What is wrong", [allAlerts, moreWrong], alertBlock, wrong.items, isCalm && calm(view)),
    todo.items && panel("do", ["What to do now", updating(oldLists.includes("repairs"))], todo.hidden.length > 0 && view.link(`${todo.hidden.length} more`, "repairs"), todo.items),
    next.items && panel("next", ["What comes next", updating(oldLists.includes("next_failures"))],
      [moreDeadlines > 0 && view.link(counted(moreDeadlines, "more deadline"), "incident"), view.link("all risks", "risks")], next.items),
  ];
}

/** @param {View} view */
function calm({ state: { twin, live } }) {
  if (twin.status === "failed") return h("p", { class: "bad" }, `Not known: ${twin.error}.`);
  if (!twin.seq) return h("p", { class: "calm" }, "○ No telemetry has arrived yet. This is the model's normal state.");
  if (live.isOld || !isConnected()) return h("p", { class: "calm" }, `Nothing was wrong at ${when(live.asOf)}.`);
  return h("p", { class: "calm" }, twin.status === "ok" ? "✓ Nothing is wrong." : "Nothing was wrong by the last telemetry.");
}
