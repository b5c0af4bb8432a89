// A short message about what an action did, with the way to undo it.
import { button, element, h } from "./dom.js";

const SHOWN_MS = 6000, SHOWN_WITH_UNDO_MS = 15000;
let timer;

export function hideToast() {
  element("toast").hidden = true;
}

/** @param {string} text @param {() => void} [undo] */
export function toast(text, undo) {
  const take = () => {
    hideToast();
    undo();
  };
  element("toast").replaceChildren(h("span", {}, text), undo ? button("Undo", take) : "");
  element("toast").hidden = false;
  clearTimeout(timer);
  timer = setTimeout(hideToast, undo ? SHOWN_WITH_UNDO_MS : SHOWN_MS);
}
