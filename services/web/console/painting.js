// Draws the part of the network that is in view. Shapes of one style share one SVG path, which keeps it fast.
import { frames as framesOf, needPaths } from "./cascade.js";
import { svg } from "./dom.js";
import { shadedLabel, shadedPaths } from "./shading.js";
import { circle, cross, SYMBOLS } from "./symbols.js";

const SYMBOLS_FROM_PX = 9;
const LABELS_FROM_PX = 20;
const MAX_LABELS = 400;
// A network of few marks keeps these symbols even from afar.
const FEW_MARKS = 1000;
const LANDMARKS = ["load", "store", "breaker", "transformer"];
const LAYERS = ["wire", "bar", "bar dead", "faint", "dead", "moved", "down", "solid", "hollow", "moved hollow", "moved solid", "off", "down sign", "stale", "chosen"];

export function stateOf(report) {
  const { down = [], stale = [], dead = [], switched = {}, shortfalls = {}, knocked_out: out = [], dependencies = {}, points } = report;
  return { points, dependencies, out: new Set(out), down: new Set(down), stale: new Set(stale), dead: new Set(dead), switched: new Map(Object.entries(switched)), shortfalls: new Map(Object.entries(shortfalls)) };
}

export function paint({ marks, lines, bars, frames, needs, shading }, components, state, view, chosen) {
  const paths = Object.fromEntries(LAYERS.map((layer) => [layer, []]));
  const sx = (x) => Math.round(((x - view.x) * view.scale + view.width / 2) * 10) / 10;
  const sy = (y) => Math.round(((y - view.y) * view.scale + view.height / 2) * 10) / 10;
  const trace = (line) => line.map(([x, y], index) => `${index ? "L" : "M"}${sx(x)} ${sy(y)}`).join("");
  const isOpen = (id) => (state.switched.get(id) ?? components[id].states[0]) === "open";
  const size = Math.min(8, Math.max(2.5, view.scale * 0.15));

  const shaded = [];
  for (const link of lines) {
    const [ax, ay] = link.line[0], [bx, by] = link.line.at(-1);
    if (sx(Math.max(ax, bx) + 3) < 0 || sx(Math.min(ax, bx) - 3) > view.width) continue;
    if (sy(Math.max(ay, by) + 3) < 0 || sy(Math.min(ay, by) - 3) > view.height) continue;
    if (shading && state.points && link.point) {
      shaded.push(link);
      continue;
    }
    const isDead = state.dead.has(link.start) || state.dead.has(link.end);
    const idle = link.spare && !link.devices.some((device) => state.switched.has(device.component));
    paths[idle || link.shape === "control" ? "faint" : isDead ? "dead" : "wire"].push(trace(isDead && !idle ? link.own : link.line));
    if (isDead && !idle && link.own.length < link.line.length) {
      const shared = link.child === link.end ? link.line.slice(0, 2) : link.line.slice(1);
      paths[state.dead.has(link.child === link.end ? link.start : link.end) ? "dead" : "wire"].push(trace(shared));
    }
    if (state.down.has(link.component) || state.out.has(link.component)) paths.down.push(trace(link.own));
    else if (state.switched.has(link.component)) paths.moved.push(trace(link.own));
  }

  for (const { id, x, y, barEnd } of bars) paths[state.dead.has(id) ? "bar dead" : "bar"].push(trace([[x, y], [barEnd, y]]));

  const labels = [];
  for (const mark of marks) {
    const x = sx(mark.x), y = sy(mark.y);
    if (x < -20 || y < -20 || x > view.width + 20 || y > view.height + 20) continue;
    const { tone, text } = condition(mark, state, shading);
    const r = tone && tone !== "off" ? Math.max(size, 4.5) : tone ? Math.max(size, 3.2) : size;
    const isLandmark = mark.shape === "source" || (marks.length < FEW_MARKS && LANDMARKS.includes(mark.shape));
    if (mark.shape && (tone || isLandmark || view.scale >= SYMBOLS_FROM_PX)) {
      const filled = mark.isSwitch ? !isOpen(mark.component) : ["junction", "arrow"].includes(mark.shape);
      const layer = tone === "off" ? "off" : `${tone === "moved" ? "moved " : ""}${filled ? "solid" : "hollow"}`;
      paths[layer].push(SYMBOLS[mark.shape](x, y, mark.shape === "junction" && mark.point ? 2 * r : r, mark.dx, mark.dy));
    }
    if (tone === "down") paths["down sign"].push(cross(x, y, r + 2));
    if (tone === "out") paths["down sign"].push(`${circle(x, y, r + 4)}M${x - 0.7 * r - 3} ${y + 0.7 * r + 3}l${1.4 * r + 6} ${-1.4 * r - 6}`);
    if (state.stale.has(mark.component)) paths.stale.push(circle(x, y, r + 6));
    if (mark === chosen) paths.chosen.push(circle(x, y, r + 9));
    if (text && ((tone && tone !== "off") || mark === chosen || view.scale >= (tone ? SYMBOLS_FROM_PX : LABELS_FROM_PX))) {
      labels.push({ mark, x, y, r, text, tone: tone || (mark === chosen ? "chosen" : "") });
    }
  }
  return [
    ...framesOf(frames, sx, sy),
    ...needPaths(needs, state.dependencies, chosen, sx, sy),
    ...(shaded.length ? shadedPaths(shading, state.points, shaded, trace) : []),
    ...LAYERS.filter((layer) => paths[layer].length).map((layer) => svg("path", { class: layer, d: paths[layer].join("") })),
    ...placeLabels(labels, view),
  ];
}

function condition(mark, state, shading) {
  const { caption: label, stateOf: component } = mark;
  const partsDown = mark.parts?.filter((part) => state.down.has(part) || state.out.has(part)).length;
  if (state.down.has(component)) return { tone: "down", text: `${label} down` };
  if (state.out.has(component)) return { tone: "out", text: `${label} knocked out` };
  if (state.shortfalls.has(mark.point)) return { tone: "off", text: `${label} ${state.shortfalls.get(mark.point)}` };
  if (partsDown) return { tone: "moved", text: `${label}: ${partsDown} down` };
  if (state.switched.has(component)) return { tone: "moved", text: `${label} ${state.switched.get(component)}` };
  const weak = shading && mark.onLink && shadedLabel(shading, state.points?.[component], label);
  if (weak) return weak;
  return state.stale.has(mark.component) ? { tone: "stale", text: `${label} stale` } : { tone: "", text: label };
}

// Place abnormal labels first, then the most important. A label that would cover another waits for a closer zoom.
function placeLabels(labels, { scale, width: viewWidth }) {
  const rank = ({ mark, tone }) => {
    if (tone) return tone === "off" ? 1 : 0;
    if (mark.isCoupled) return 2;
    if (mark.node) return mark.shape === "junction" && !mark.point ? 6 : 2;
    if (mark.shape === "fuse" || mark.shape === "transformer" || mark.dy > 0.9 || mark.dy < -0.9) return 5;
    return mark.isSwitch ? 3 : 4;
  };
  const taken = [], placed = [];
  const shown = labels.filter((label) => rank(label) < 5 || scale >= (rank(label) === 5 ? 48 : 70));
  for (const { mark, x, y, r, text, tone } of shown.sort((a, b) => rank(a) - rank(b)).slice(0, 3 * MAX_LABELS)) {
    const width = text.length * (tone ? 7.2 : 6.4);
    const above = [x - width / 2, y - r - 5], below = [x - width / 2, y + 1.6 * r + 11], beside = [x + r + 4, y + 4];
    const upright = Math.abs(mark.dy) > 0.7;
    const spots = upright ? [beside, [x - r - 4 - width, y + 4]] : mark.node ? [below, above, beside] : [above, below];
    const isCut = ([left]) => left < 0 || left + width > viewWidth;
    const spot = spots.toSorted((a, b) => isCut(a) - isCut(b)).find(([left, base]) => !taken.some((t) => left - 5 < t[2] && t[0] < left + width + 5 && Math.abs(base - t[1]) < 11));
    if (!spot || placed.length >= MAX_LABELS) continue;
    taken.push([...spot, spot[0] + width]);
    placed.push(svg("text", { x: spot[0], y: spot[1], class: tone, "data-id": mark.label }, text));
  }
  return placed;
}
