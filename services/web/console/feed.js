// The live stream, kept open. It runs in a worker that all tabs share, or else in the tab itself.

/** The service sends at least once a second, so a longer gap means that it is lost even if the socket is open. */
export const LOST_AFTER_MS = 4000;
const RETRY_AFTER_MS = 1000;
const API = new URL("../api/v1/", import.meta.url);

/** @typedef {{link: "open", news: any, isWhole: boolean} | {link: "lost" | "signed-out"}} FeedMessage */

export class Feed {
  #twins = new Map();
  /** @type {EventSource} */
  #source;
  #timer;
  #attempt = 0;
  /** @type {FeedMessage | undefined} */
  #last;

  /** @param {(message: FeedMessage) => void} tell */
  constructor(tell) {
    this.tell = tell;
  }

  /** Return all that a tab needs which joins now, if anything is known yet. */
  snapshot() {
    const last = this.#last;
    return last?.link === "open" ? { ...last, news: { ...last.news, twins: [...this.#twins.values()] }, isWhole: true } : last;
  }

  /** Connect afresh, with the cookie that the browser has now. */
  async open() {
    this.close();
    const attempt = this.#attempt;
    const session = await fetch(new URL("session", API), { signal: AbortSignal.timeout(LOST_AFTER_MS) })
      .then((answer) => (answer.ok ? answer.json() : null)).catch(() => null);
    if (attempt !== this.#attempt) return;
    if (!session?.role) return this.#retry(session ? "signed-out" : "lost");
    let isWhole = true;
    this.#source = new EventSource(new URL("stream", API));
    this.#source.onerror = () => this.#retry("lost");
    this.#source.addEventListener("ended", () => this.#retry("signed-out"));
    this.#source.onmessage = ({ data }) => {
      const news = JSON.parse(data);
      if (isWhole) this.#twins.clear();
      for (const twin of news.twins) this.#twins.set(twin.twin, twin);
      this.#watch();
      this.#say({ link: "open", news, isWhole });
      isWhole = false;
    };
    this.#watch();
  }

  close() {
    this.#attempt++;
    this.#source?.close();
    clearTimeout(this.#timer);
  }

  #watch() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#retry("lost"), LOST_AFTER_MS);
  }

  /** @param {"lost" | "signed-out"} link */
  #retry(link) {
    this.close();
    this.#timer = setTimeout(() => this.open(), RETRY_AFTER_MS);
    this.#say({ link });
  }

  /** @param {FeedMessage} message */
  #say(message) {
    this.#last = message;
    this.tell(message);
  }
}
