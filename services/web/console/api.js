// The service's HTTP API.

const TIME_LIMIT_MS = 30000;

export class RequestError extends Error {
  /** @param {string} message @param {number} status It is 0 if no answer came. */
  constructor(message, status) {
    super(message);
    this.status = status;
  }

  /** Whether the same request may succeed later. */
  get isPassing() {
    return [0, 401, 429].includes(this.status) || this.status >= 500;
  }
}

/** @param {string} route @param {RequestInit} [options] */
async function request(route, options) {
  let answer, content;
  try {
    answer = await fetch(`api/v1/${route}`, { signal: AbortSignal.timeout(TIME_LIMIT_MS), ...options });
    content = await answer.json();
  } catch {
    throw new RequestError("the service did not answer", answer?.ok ? 0 : (answer?.status ?? 0));
  }
  if (!answer.ok) throw new RequestError(typeof content.detail === "string" ? content.detail : "the request was refused", answer.status);
  return content;
}

export const get = (route, query) => request(query ? `${route}?${new URLSearchParams(query)}` : route);
export const post = (route, body = {}, headers = {}) => request(route, { method: "POST", body: JSON.stringify(body), headers });
export const put = (route) => request(route, { method: "PUT" });
export const remove = (route) => request(route, { method: "DELETE" });
export const twinRoute = (name, part) => `twins/${encodeURIComponent(name)}${part ? `/${part}` : ""}`;
