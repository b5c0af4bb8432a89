// Nothing moves under the hand: a list keeps its order while it is in use, and a click that was aimed at
// one action never takes another.
import { toast } from "./toast.js";

const HOLD_MS = 4000;
/** A click this soon after a change was decided on before it. */
const REACTION_MS = 700;

let hand = { list: "", at: -Infinity };
/** @type {Map<string, any[]>} */
const shownRows = new Map();
/** @type {{action: string, box: DOMRect, at: number}[]} Where actions stood until a moment ago. */
let vacated = [];

for (const type of ["pointermove", "pointerdown", "keydown", "focusin"]) {
  addEventListener(type, ({ target }) => {
    const list = target instanceof Element ? target.closest("[data-hold]")?.getAttribute("data-hold") : "";
    hand = { list, at: performance.now() };
  }, { capture: true, passive: true });
}

addEventListener("click", (event) => {
  const action = /** @type {Element} */ (event.target).closest?.("[data-action]")?.getAttribute("data-action");
  if (!action || !event.detail) return;  // a key acts on the focus, which never passes to another action
  const { clientX: x, clientY: y } = event;
  const wasAnother = vacated.some(({ box, at, action: old }) =>
    old !== action && performance.now() - at < REACTION_MS && x >= box.left && x <= box.right && y >= box.top && y <= box.bottom);
  if (event.detail > 1 || wasAnother) event.stopPropagation();
  if (event.detail === 1 && wasAnother) toast("The list changed as you clicked, so nothing was done.");
}, { capture: true });

/**
 * Return the rows to show in the element marked `data-hold=list`. While the hand is on it, rows keep their
 * places: new ones come last, and one that has gone stays, with `isGone`.
 * @template {object} Row
 * @param {string} list
 * @param {Row[]} rows
 * @param {(row: Row) => string | number} keyOf
 * @returns {(Row & {isGone?: boolean})[]}
 */
export function held(list, rows, keyOf) {
  let shown = rows;
  if (hand.list === list && performance.now() - hand.at < HOLD_MS && shownRows.has(list)) {
    const fresh = new Map(rows.map((row) => [keyOf(row), row]));
    const kept = shownRows.get(list).map((old) => {
      const row = fresh.get(keyOf(old));
      fresh.delete(keyOf(old));
      return row ?? { ...old, isGone: true };
    });
    shown = [...kept, ...fresh.values()];
  }
  shownRows.set(list, shown);
  return shown;
}

/** Let a list take its proper order, because the operator has asked for other rows. */
export const release = (list) => shownRows.delete(list);

/** Run `draw`, and note the places from which it takes an action that would be recorded. */
export function watchingActions(draw) {
  const before = [...document.querySelectorAll("[data-action][data-recorded]")]
    .map((control) => ({ control, action: control.getAttribute("data-action"), box: control.getBoundingClientRect() }));
  draw();
  const at = performance.now();
  vacated = vacated.filter((place) => at - place.at < REACTION_MS);
  for (const { control, action, box } of before) {
    const { x, y } = control.getBoundingClientRect();
    if (x !== box.x || y !== box.y || control.getAttribute("data-action") !== action) vacated.push({ action, box, at });
  }
}
