// Something that is fetched from the service, and that knows whether it still belongs to the present state.
import { changed, isConnected, now } from "./store.js";

/** An answer may trail the stream for this long before the page says so. Under steady telemetry it always trails. */
export const GRACE_MS = 700;
const RETRY_AFTER_MS = 2000;
/** What is on show is asked for at every redraw. After a longer gap, nobody knows since when it has been outdated. */
const UNWATCHED_AFTER_MS = 1500;

/** Return when a change that is seen now may have happened, given the last look before it. */
export const changedAt = (lastLook) => (performance.now() - lastLook > UNWATCHED_AFTER_MS ? -Infinity : performance.now());

/** @template T */
export class Resource {
  /** @type {T | undefined} The answer for the present subject. An answer for another is never kept. */
  value;
  /** @type {string | undefined} */
  error;
  /** The service's time at which `value` was asked for. */
  asOf = 0;
  #subject;
  #wanted;
  #asked;
  #isBusy = false;
  #lookedAt = -Infinity;
  #restsUntil = 0;
  /** When the oldest version was seen that `value` lacks, and the oldest that the running request lacks. */
  #behindSince = Infinity;
  #unaskedSince = Infinity;

  /**
   * @param {(subject: any) => Promise<T>} load
   * @param {number} restMs The least pause between two requests.
   * @param {number} restFactor For costly work, the pause as a multiple of the time that it took.
   */
  constructor(load, restMs = 0, restFactor = 0) {
    this.load = load;
    this.restMs = restMs;
    this.restFactor = restFactor;
  }

  /**
   * Ask for `subject` as it is in the state `version`, and return the answer that is at hand. A request that starts
   * after the stream has named a version gives an answer that is at least as new.
   */
  want(subject, version) {
    const [about, wanted] = [JSON.stringify(subject), JSON.stringify([subject, version])];
    if (about !== this.#subject) this.value = this.error = undefined;
    if (wanted !== this.#wanted) {
      this.#behindSince = Math.min(this.#behindSince, changedAt(this.#lookedAt));
      this.#unaskedSince = Math.min(this.#unaskedSince, performance.now());
      if (about !== this.#subject) [this.#asked, this.#restsUntil] = [undefined, 0];
    }
    [this.#subject, this.#wanted, this.#lookedAt] = [about, wanted, performance.now()];
    if (this.#asked !== wanted && !this.#isBusy && performance.now() >= this.#restsUntil && isConnected()) this.#fetch(subject);
    return this.value;
  }

  get isCurrent() {
    return this.value !== undefined && this.#behindSince === Infinity;
  }

  /** Whether the page must say that this part is not of the present state. */
  get isOld() {
    return this.value !== undefined && (Boolean(this.error) || performance.now() - this.#behindSince > GRACE_MS);
  }

  async #fetch(subject) {
    const [about, asOf, began] = [this.#subject, now(), performance.now()];
    [this.#asked, this.#isBusy, this.#unaskedSince] = [this.#wanted, true, Infinity];
    let rest = this.restMs;
    try {
      const value = await this.load(subject);
      rest = Math.max(rest, this.restFactor * (performance.now() - began));
      if (about === this.#subject) {
        Object.assign(this, { value, asOf, error: undefined });
        this.#behindSince = this.#unaskedSince;
      }
    } catch (error) {
      if (about === this.#subject) {
        this.error = error.message;
        if (error.isPassing) [this.#asked, rest] = [undefined, RETRY_AFTER_MS];
        else this.value = undefined;
      }
    }
    this.#isBusy = false;
    this.#restsUntil = about === this.#subject ? performance.now() + rest : 0;
    changed();
    setTimeout(() => this.#asked !== this.#wanted && changed(), rest + 1);
  }
}
