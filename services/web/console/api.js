// The service's HTTP API and its live stream.

const LOST_AFTER_MS = 4000;

async function request(route, options) {
  const answer = await fetch(`api/v1/${route}`, { signal: AbortSignal.timeout(30000), ...options });
  const content = await answer.json();
  if (!answer.ok) throw new Error(typeof content.detail === "string" ? content.detail : answer.statusText);
  return content;
}

export const get = (route, query) => request(query ? `${route}?${new URLSearchParams(query)}` : route);
export const post = (route, body = {}) => request(route, { method: "POST", body: JSON.stringify(body) });
export const remove = (route) => request(route, { method: "DELETE" });
export const twinRoute = (name, part) => `twins/${encodeURIComponent(name)}${part ? `/${part}` : ""}`;

// Listen to the live stream, and reconnect when it is lost. `onLost` gets a function that stops the retries. The service
// sends at least once a second, so a longer gap means it is lost even if the socket is open.
export function listen(onMessage, onLost) {
  let source, timer, isFirst;
  const lose = () => {
    source.close();
    clearTimeout(timer);
    timer = setTimeout(open, 1000);
    onLost(() => clearTimeout(timer));
  };
  const open = () => {
    isFirst = true;
    source = new EventSource("api/v1/stream");
    source.onerror = lose;
    timer = setTimeout(lose, LOST_AFTER_MS);
    source.onmessage = ({ data }) => {
      clearTimeout(timer);
      timer = setTimeout(lose, LOST_AFTER_MS);
      onMessage(JSON.parse(data), isFirst);
      isFirst = false;
    };
  };
  open();
}

// Return a function that runs `work` one call at a time, and once more if it was called meanwhile. A failed run is retried.
export function paced(work, restMs, isWanted) {
  let running = false, again = false;
  return async function run() {
    again = true;
    if (running) return;
    running = true;
    while (again && isWanted()) {
      again = false;
      const failed = await work().then(() => false, (error) => toast(error.message) ?? true);
      again ||= failed;
      await new Promise((resume) => setTimeout(resume, failed ? 2000 : restMs));
    }
    running = false;
  };
}

let toastTimer;
export function toast(text) {
  const element = document.getElementById("toast");
  element.textContent = text;
  element.hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => { element.hidden = true; }, 5000);
}
