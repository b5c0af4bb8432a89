// One stream for all tabs. A browser opens only six connections to a host, and a stream keeps one for good.
import { Feed } from "./feed.js";

/** @type {Set<MessagePort>} */
const tabs = new Set();
const feed = new Feed((message) => {
  for (const tab of tabs) tab.postMessage(message);
});
feed.open();

addEventListener("connect", (event) => {
  const [tab] = /** @type {MessageEvent} */ (event).ports;
  tab.onmessage = ({ data }) => {
    if (data === "leave") return void tabs.delete(tab);
    if (data === "reconnect") return void feed.open();
    tabs.add(tab);
    const known = feed.snapshot();
    if (known) tab.postMessage(known);
  };
});
