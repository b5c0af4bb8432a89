// All that the console shows. Whatever changes it calls `changed`, and the page is then drawn from it afresh.
import { LOST_AFTER_MS } from "./feed.js";
/** @import { Alert, Session, Twin } from "./types.js" */
/** @import { FeedMessage } from "./feed.js" */
/** @import { TwinState } from "./twin/state.js" */

export const store = {
  /** @type {"connecting" | "open" | "lost" | "signed-out"} */
  link: "connecting",
  /** It counts connections. After a new one the service may have other models, so everything is fetched again. */
  connection: 0,
  /** The browser's time at the last message, and how far the service's clock was ahead of it. */
  heardAt: 0,
  clockAheadMs: 0,
  /** @type {Session} */
  session: { name: null, role: null },
  /** @type {Record<string, any>} */
  status: {},
  /** @type {Map<string, Twin>} */
  twins: new Map(),
  /** @type {Alert[]} */
  alerts: [],
  /** @type {Map<string, TwinState>} What was fetched for each twin, and the operator's work on it. */
  states: new Map(),
  /** @type {Map<string, {search: string, limit: number}>} */
  lists: new Map(),
};

let draw = () => {}, isDue = false;

/** @param {() => void} render */
export function drawWith(render) {
  draw = render;
}

export function changed() {
  if (isDue) return;
  isDue = true;
  queueMicrotask(() => {
    isDue = false;
    draw();
  });
}

/** The service's time. The browser's own clock may be wrong. */
export const now = () => Date.now() + store.clockAheadMs;

/** Whether the stream is delivering. This also holds after the machine has slept, before any timer has run. */
export const isConnected = () => store.link === "open" && Date.now() - store.heardAt < LOST_AFTER_MS;

/** @param {FeedMessage} message */
export function receive(message) {
  store.link = message.link;
  if (message.link === "open") {
    const { news, isWhole } = message;
    if (isWhole) {
      store.connection++;
      store.twins.clear();
    }
    for (const twin of news.twins) store.twins.set(twin.twin, twin);
    Object.assign(store, { status: news.status, alerts: news.alerts, session: news.session, heardAt: Date.now() });
    store.clockAheadMs = Date.parse(news.now) - store.heardAt;
  } else if (message.link === "signed-out") {
    store.twins.clear();
    store.alerts = [];
    store.status = {};
  }
  changed();
}
