// Building elements. Text only ever goes in as text, so no id can become markup.

export function h(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  for (const child of children.flat(Infinity)) if (child || child === 0) element.append(child);
  return element;
}

// Patch only what differs, so that a live update takes away neither the focus nor a click in progress.
export function show(parent, ...children) {
  patchChildren(parent, h("div", {}, children));
}

function patchChildren(old, fresh) {
  const wanted = [...fresh.childNodes];
  const key = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;
  const keys = new Set(wanted.map(key));
  for (const node of [...old.childNodes]) if (!keys.has(key(node))) node.remove();
  wanted.forEach((node, index) => {
    const present = old.childNodes[index];
    if (present && key(present) === key(node)) patch(present, node);
    else old.insertBefore(node, present ?? null);
  });
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
}

function patch(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  for (const handler of ["onclick", "onchange", "onsubmit"]) old[handler] = fresh[handler];
  patchChildren(old, fresh);
}

// A column is [title, row => content, isNumber].
export function table(columns, rows, keyOf = () => null) {
  const side = (isNumber) => ({ class: isNumber && "number" });
  return h("table", {},
    h("thead", {}, h("tr", {}, columns.map(([title, , isNumber]) => h("th", side(isNumber), title)))),
    h("tbody", {}, rows.map((row) =>
      h("tr", { "data-key": keyOf(row) }, columns.map(([, cell, isNumber]) => h("td", side(isNumber), cell(row)))))));
}

export const button = (label, onclick, attributes = {}) => h("button", { type: "button", onclick, ...attributes }, label);
export const quiet = (text) => h("p", { class: "soft" }, text);
