// This tab's end of the live stream.
import { Feed } from "./feed.js";
/** @import { FeedMessage } from "./feed.js" */

let reopen = () => {};

/** Connect again at once, after signing in or out. */
export const reconnect = () => reopen();

/** @param {(message: FeedMessage) => void} receive */
export function listen(receive) {
  if (!globalThis.SharedWorker) return listenAlone(receive);
  const worker = new SharedWorker(new URL("feed-worker.js", import.meta.url), { type: "module" });
  const { port } = worker;
  worker.onerror = () => listenAlone(receive);
  port.onmessage = ({ data }) => receive(data);
  reopen = () => port.postMessage("reconnect");
  addEventListener("pagehide", () => port.postMessage("leave"));
  addEventListener("pageshow", ({ persisted }) => persisted && port.postMessage("join"));
  port.postMessage("join");
}

// With no shared worker, a hidden tab gives its connection up.
function listenAlone(receive) {
  const feed = new Feed(receive);
  reopen = () => (document.hidden ? feed.close() : feed.open());
  document.addEventListener("visibilitychange", reopen);
  reopen();
}
