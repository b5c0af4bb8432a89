// The changes of a what-if, as the operator builds them up.

export const MAX_HOURS = 8760;
const OPPOSITES = { up: "down", down: "up", open: "closed", closed: "open" };

export class Trial {
  /** @type {Map<string, string>} */
  states = new Map();
  /** @type {Map<string, Record<string, number>>} */
  readings = new Map();
  /** It is kept as typed, so that the field and the answer cannot disagree. */
  hoursText = "1";

  get isEmpty() {
    return !this.states.size && !this.readings.size;
  }

  /** The hours that it lasts, or undefined if what is typed will not do. */
  get hours() {
    const hours = Number(this.hoursText);
    return hours > 0 && hours <= MAX_HOURS ? hours : undefined;
  }

  toggle(id, state) {
    if (this.states.get(id) === OPPOSITES[state]) this.states.delete(id);
    else this.states.set(id, state);
  }

  request() {
    const request = { down: [], up: [], open: [], close: [], values: Object.fromEntries(this.readings), for_h: this.hours };
    for (const [id, state] of this.states) request[state === "closed" ? "close" : state].push(id);
    return request;
  }
}
