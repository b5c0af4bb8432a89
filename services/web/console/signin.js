// Who is at the console, and the form that asks for a token.
import { post, put, remove } from "./api.js";
import { reconnect } from "./connection.js";
import { button, h } from "./dom.js";
import { store } from "./store.js";
import { toast } from "./toast.js";
import { capital } from "./words.js";

const RENEW_EVERY_MS = 86400000;
let renewedAt = -Infinity;

/** Keep a wall display's cookie alive. Other sessions end at their time all the same. */
export function renewWhenDue() {
  if (store.link !== "open" || store.session.role !== "read" || Date.now() - renewedAt < RENEW_EVERY_MS) return;
  renewedAt = Date.now();
  put("session").catch(() => {});
}

export function signOutButton() {
  const { name, role } = store.session;
  const failed = (error) => toast(error.status ? `${capital(error.message)}.` : "You are still signed in, because the service did not answer. Try again.");
  const signOut = () => remove("session").then(() => {
    store.states.clear();
    reconnect();
  }, failed);
  return name && store.link !== "signed-out" && button(`Sign out ${name}${role === "read" ? " (read only)" : ""}`, signOut);
}

export class SignInPage {
  constructor() {
    const token = h("input", { id: "token", type: "password", autocomplete: "current-password", required: true });
    const wall = h("input", { type: "checkbox" }), refusal = h("p", { class: "bad", role: "alert" });
    const onsubmit = (event) => {
      event.preventDefault();
      post("session", { token: token.value, wall: wall.checked }).then(reconnect, (error) => { refusal.textContent = `✕ ${capital(error.message)}.`; });
    };
    queueMicrotask(() => token.focus());
    this.element = h("form", { class: "panel stack sign-in", onsubmit },
      h("h1", {}, "Sign in"),
      store.heardAt > 0 && h("p", { class: "warn" }, "◆ Your session has ended."),
      h("label", { for: "token" }, "Your token for this reltwin"), token,
      h("label", {}, wall, " This is a wall display: read only, and stay signed in"),
      h("button", { type: "submit" }, "Sign in"), refusal);
  }

  render() {
    return [];
  }
}
