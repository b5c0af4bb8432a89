// A list that opens in full, and can be searched and saved as CSV.
import { button, h, quiet } from "./dom.js";
import { held, release } from "./steady.js";
import { changed, store } from "./store.js";
import { formatNumber } from "./words.js";

const ROWS_AT_FIRST = 100;

/**
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: any) => string | number | null | undefined} value What is searched and saved.
 * @property {(row: any) => any} [cell] What is shown, if not the value.
 * @property {boolean} [isNumber]
 */

/**
 * @typedef {object} List
 * @property {string} id It names the list's search in the store, and the saved file.
 * @property {string} noun
 * @property {Column[]} columns
 * @property {any[]} rows
 * @property {(row: any) => string | number} keyOf
 * @property {string} empty What to say if there are no rows.
 * @property {(rows: any[]) => any} [body] How to show the rows, if not as a table.
 * @property {any} [tools] Further controls beside the search.
 */

/** @param {List} list */
export function fullList({ id, noun, columns, rows, keyOf, empty, body, tools }) {
  if (!store.lists.has(id)) store.lists.set(id, { search: "", limit: ROWS_AT_FIRST });
  const state = store.lists.get(id), wanted = state.search.trim().toLowerCase();
  const found = wanted ? rows.filter((row) => columns.some(({ value }) => String(value(row) ?? "").toLowerCase().includes(wanted))) : rows;
  const shown = held(id, found.slice(0, state.limit), keyOf);
  const change = (fields) => {
    Object.assign(state, fields);
    release(id);
    changed();
  };
  return h("div", { class: "stack", "data-key": id },
    h("div", { class: "row" },
      h("input", { type: "search", value: state.search, placeholder: "Search", "aria-label": `Search ${noun}`, oninput: ({ target }) => change({ search: target.value }) }),
      tools,
      h("span", { class: "soft count" }, wanted ? `${formatNumber(found.length)} of ${formatNumber(rows.length)}` : `${formatNumber(rows.length)} in all`),
      button("Save as CSV", () => save(id, csv(columns, found)))),
    h("div", { class: "rows", "data-hold": id, tabindex: 0, role: "group", "aria-label": noun },
      shown.length ? (body ?? ((some) => table(columns, some, keyOf)))(shown) : quiet(rows.length ? "Nothing matches." : empty)),
    found.length > state.limit && button(`Show all ${formatNumber(found.length)}`, () => change({ limit: Infinity })));
}

/** @param {Column[]} columns */
export function table(columns, rows, keyOf) {
  const content = ({ cell, value, isNumber }, row) => {
    if (cell) return cell(row);
    return isNumber && value(row) != null ? formatNumber(value(row)) : value(row);
  };
  return h("table", {},
    h("thead", {}, h("tr", {}, columns.map(({ title, isNumber }) => h("th", { class: isNumber && "number" }, title)))),
    h("tbody", {}, rows.map((row) => h("tr", { "data-key": keyOf(row), class: row.isGone && "gone" },
      columns.map((column) => h("td", { class: column.isNumber && "number" }, content(/** @type {any} */ (column), row)))))));
}

/** @param {Column[]} columns */
function csv(columns, rows) {
  // A spreadsheet would run text that starts like a formula.
  const field = (value) => (typeof value === "number" ? value : `"${String(value ?? "").replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`);
  const lines = [columns.map(({ title }) => title), ...rows.map((row) => columns.map(({ value }) => value(row)))];
  return `\ufeff${lines.map((line) => `${line.map(field).join(",")}\r\n`).join("")}`;
}

function save(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  h("a", { href, download: `${name.replace(/[^\p{L}\p{N}.-]+/gu, "-")}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
