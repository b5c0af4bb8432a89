// Building elements. Text only ever goes in as text, so no id can become markup.

/** @type {WeakMap<Node, string[]>} The names of each element's event handlers. */
const handlers = new WeakMap();

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, any>} attributes
 * @param {...any} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/** @returns {SVGElement} */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) {
      element[name] = value;
      handlers.set(element, [...(handlers.get(element) ?? []), name]);
    } else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  for (const child of children.flat(Infinity)) if (child || child === 0) element.append(child);
  return element;
}

/**
 * Make `parent` hold `children`, changing only what differs. An element with a `data-key` never turns into another,
 * so the focus and a click in progress stay with the thing that they were on.
 * @param {Element} parent
 */
export function show(parent, ...children) {
  const focused = /** @type {HTMLElement} */ (document.activeElement);
  const refuge = parent.contains(focused) && /** @type {HTMLElement} */ (focused.parentElement.closest("[tabindex]"));
  patchChildren(parent, h("div", {}, children));
  if (refuge && document.activeElement !== focused) (focused.isConnected ? focused : refuge).focus({ preventScroll: true });
}

const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? node.id ?? ""}`;

function patchChildren(old, fresh) {
  const spare = Map.groupBy([...old.childNodes], keyOf);
  const wanted = [...fresh.childNodes].map((node) => {
    const kept = spare.get(keyOf(node))?.shift();
    if (kept) patch(kept, node);
    return kept ?? node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = old.firstChild;
  for (const node of wanted) {
    if (node === next) next = next.nextSibling;
    else old.insertBefore(node, next);
  }
}

function patch(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  for (const name of [...(handlers.get(old) ?? []), ...(handlers.get(fresh) ?? [])]) old[name] = fresh[name];
  handlers.set(old, handlers.get(fresh) ?? []);
  // Once a field has been typed in, it no longer follows its attribute.
  if (old.nodeName === "INPUT" && fresh.hasAttribute("value") && (old !== document.activeElement || old.type === "range")) {
    if (old.value !== fresh.value) old.value = fresh.value;
  }
  const chosen = old.nodeName === "SELECT" && fresh.querySelector("[selected]")?.value;
  patchChildren(old, fresh);
  if (chosen && old.value !== chosen) old.value = chosen;
}

/** @param {string} id */
export const element = (id) => document.getElementById(id);
export const button = (label, onclick, attributes = {}) => h("button", { type: "button", onclick, ...attributes }, label);
export const linkButton = (label, onclick, attributes = {}) => button(label, onclick, { class: "link", ...attributes });
export const quiet = (text) => h("p", { class: "soft" }, text);
/** List items with commas, none of which starts a line. */
export const joined = (items) => items.map((item, index) => [index > 0 && " ", h("span", { class: "item" }, item, index < items.length - 1 && ",")]);
/** Say where a statement comes from, if it is not reported: "estimated", "inferred", "forecast" or "entered". */
export const basis = (word) => [" ", h("span", { class: `basis ${word}` }, word)];
