// Coupled systems: their frames, dependencies and cascades, and the order of repairs.
import { h, quiet, svg, table } from "./dom.js";
import { amount, capital, formatNumber, percent } from "./words.js";

const MAX_SHOWN = 50;

export function frames(list, sx, sy) {
  return list.flatMap(({ name, x, y, width, height }) => [
    svg("rect", { class: "frame", x: sx(x), y: sy(y), width: sx(x + width) - sx(x), height: sy(y + height) - sy(y), rx: 6 }),
    svg("text", { class: "title", x: sx(x) + 8, y: sy(y) + 16 }, name),
  ]);
}

// Draw an arrow from what is needed to what needs it. A dependency that is met is faint, unless one end is selected.
export function needPaths(needs, statuses, chosen, sx, sy) {
  return needs.map(({ dependency, from, to }) => {
    const [ax, ay, bx, by] = [sx(from.x), sy(from.y), sx(to.x), sy(to.y)];
    const [cx, cy] = [(ax + bx) / 2 + (by - ay) * 0.12, (ay + by) / 2 - (bx - ax) * 0.12 - 6];
    const length = Math.hypot(bx - cx, by - cy) || 1, dx = (bx - cx) / length, dy = (by - cy) / length;
    const [tx, ty] = [bx - 9 * dx, by - 9 * dy];
    const head = `M${tx - 9 * dx + 4 * dy} ${ty - 9 * dy - 4 * dx}L${tx} ${ty}L${tx - 9 * dx - 4 * dy} ${ty - 9 * dy + 4 * dx}`;
    const status = Object.hasOwn(statuses, dependency) ? statuses[dependency] : [from, to].includes(chosen) ? "near" : "met";
    return svg("path", { class: `need ${status}`, "data-need": dependency, d: `M${ax} ${ay}Q${cx} ${cy} ${tx} ${ty}${head}` });
  });
}

function countdown(seconds) {
  const whole = Math.max(0, Math.ceil(seconds)), two = (part) => String(Math.floor(part) % 60).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(whole / 60)}:${two(whole)}`;
}

export function cascadePanel({ causes, backups, knocked_out: out, as_of: asOf }, pick) {
  const told = Object.entries(causes).sort(([, a], [, b]) => a.chain.length - b.chain.length).slice(0, MAX_SHOWN);
  return h("ul", { class: "stack" },
    backups.slice(0, MAX_SHOWN).map(({ dependency, component, needs, ts }) => h("li", { "data-key": dependency, class: "backup" },
      h("span", { class: "warn" }, `◆ ${countdown((Date.parse(ts) - Date.parse(asOf)) / 1000)} `), "left for ", pick(component), ` without ${needs.join(" or ")}`)),
    told.map(([id, { text }]) => h("li", { "data-key": id, class: "cause" },
      h("span", { class: "bad" }, "⊘ "), pick(id), h("div", { class: "small" }, `${text.includes(" short of supply because ") ? text : capital(text)}.`))),
    out.length > told.length && quiet(`and ${out.length - told.length} more`));
}

// List the systems in which a contingency leaves more unserved than there is now.
export function hits(entry, metrics, now) {
  const worse = metrics.filter(({ name, system }) => system && entry[name] > now[name] + 1e-6);
  return worse.map(({ name, system, unit }) => h("div", { class: "hit small" }, `${system.slice(0, -1)} ${amount(entry[name] - now[name], unit)}`));
}

export function orderPanel({ crews, exhaustive, best, first_come: first, units }, pick, onCrews) {
  const onchange = ({ target }) => target.reportValidity() && onCrews(target.valueAsNumber);
  const costs = Object.keys(best.ens).filter((name) => best.ens[name] || first.ens[name]);
  const saved = first.shortfall_h > 0 ? 1 - best.shortfall_h / first.shortfall_h : 0;
  return h("div", { class: "stack" },
    h("div", { class: "row" },
      h("label", {}, h("input", { type: "number", class: "crews", min: 1, max: 100, required: true, value: crews, onchange }), " crews"),
      saved >= 0.001 && h("b", {}, `Loses ${percent(saved)} less`)),
    table([
      ["Done in", ([step]) => amount(step.end_h, "h"), true],
      [exhaustive ? "Best order" : "Best found", ([step]) => pick(step.component)],
      ["First come", ([, other]) => h("span", { class: "soft" }, other)],
    ], best.steps.map((step, index) => [step, first.order[index]])),
    costs.length > 0 && table([
      ["Lost until then", (name) => `${name.split(".")[0]}, ${units[name]}`],
      ["Best", (name) => formatNumber(best.ens[name]), true],
      ["First come", (name) => formatNumber(first.ens[name]), true],
    ], costs));
}
