// Draws the part of the network that is in view. Shapes of one style share one SVG path, which keeps it fast.
import { svg } from "../dom.js";
import { slice } from "./geometry.js";
import { placeLabels } from "./labels.js";
import { areaPaths, GRADES, gradeOfLink } from "./layers.js";
import { framePaths, needPaths } from "./needs.js";
import { circle, cross, SYMBOLS } from "./symbols.js";
/** @import { Report } from "../types.js" */
/** @import { Layer } from "./layers.js" */

const SYMBOLS_FROM_EM = 0.65;
const LABELS_FROM_EM = 1.4;
// A network of few marks keeps these symbols even from afar.
const FEW_MARKS = 1000;
const LANDMARKS = ["load", "store", "breaker", "recloser", "transformer", "pump"];
const STYLES = [
  "island", "wire", "bar", "bar dead", "faint", ...[...GRADES, "fallen"].map((grade) => `shaded ${grade}`), "dead", "moved", "down",
  "solid", "hollow", "moved hollow", "moved solid", "off", "beyond", "down sign", "stale", "chosen",
];

/**
 * Return what painting needs of a report, as sets and maps.
 * @param {Report} report
 * @param {Layer[]} layers All of the report's.
 * @param {Layer} [colouring] The one that colours the links.
 */
export function paintState(report, layers, colouring) {
  const { down, stale, dead, switched = {}, shortfalls = {}, knocked_out: knockedOut = [], impaired = {}, islands = [], estimated = {} } = report;
  return {
    dependencies: report.dependencies, colouring, layers,
    down: new Set(down), stale: new Set(stale), dead: new Set(dead), islanded: new Set(islands.flatMap(({ nodes }) => nodes)),
    out: new Map([...Object.entries(impaired), ...knockedOut.map((id) => [id, "knocked out"])]),
    estimated: new Map(Object.entries(estimated).filter(([, { state }]) => state).map(([id, { state }]) => [id, state])),
    switched: new Map(Object.entries(switched)), shortfalls: new Map(Object.entries(shortfalls)),
  };
}

/** @param {ReturnType<typeof paintState>} state */
export function paint(shapes, components, state, view, chosen, captionOf) {
  const { sx, sy, em } = view, paths = Object.fromEntries(STYLES.map((style) => [style, []]));
  // A large feeder is thousands of links less than a pixel long. Joined into runs, they are far quicker to draw.
  const ends = {};
  const trace = (style, line) => {
    for (let index = 0; index < line.length; index++) {
      const place = `${sx(line[index][0])} ${sy(line[index][1])}`;
      if (place !== ends[style]) paths[style].push((index ? "L" : "M") + place);
      ends[style] = place;
    }
  };
  const isOpen = (id) => (state.switched.get(id) ?? components[id].states[0]) === "open";
  const isOutside = ({ left, right, top, bottom }) => sx(right) < 0 || sx(left) > view.width || sy(bottom) < 0 || sy(top) > view.height;
  for (const link of shapes.lines) if (!isOutside(link.bounds)) traceLink(link, state, isOpen, trace);
  for (const { id, x, y, barEnd } of shapes.bars) trace(state.dead.has(id) ? "bar dead" : "bar", [[x, y], [barEnd, y]]);

  const labels = [], symbols = [], size = Math.min(0.57 * em, Math.max(0.18 * em, view.scale * 0.15));
  // From afar, most of a dark feeder's loads would lie on top of each other.
  const cells = new Set(), isFar = view.scale < SYMBOLS_FROM_EM * em;
  const isCrowded = (x, y, r) => isFar && cells.size === cells.add(Math.floor(x / r) * 4096 + Math.floor(y / r)).size;
  for (const mark of shapes.marks) {
    const x = sx(mark.x), y = sy(mark.y);
    if (x < -20 || y < -20 || x > view.width + 20 || y > view.height + 20) continue;
    const { tone, words, isMinor } = condition(mark, state);
    const r = Math.max(size, (tone === "off" ? 0.23 : tone ? 0.32 : 0) * em);
    const isLandmark = mark.shape === "source" || (shapes.marks.length < FEW_MARKS && LANDMARKS.includes(mark.shape));
    if (tone === "off" && mark !== chosen && isCrowded(x, y, r)) continue;
    if (mark.shape && (tone || isLandmark || view.scale >= SYMBOLS_FROM_EM * em)) {
      const filled = mark.isSwitch ? !isOpen(mark.component) : ["junction", "arrow"].includes(mark.shape);
      const style = tone === "off" ? "off" : `${tone === "moved" ? "moved " : ""}${filled ? "solid" : "hollow"}`;
      const draw = SYMBOLS[mark.shape] ?? SYMBOLS.device, half = mark.shape === "junction" && !mark.point ? 0.4 * r : r;
      paths[style].push(draw(x, y, mark.shape === "junction" && mark.point ? 2 * r : r, mark.dx, mark.dy));
      symbols.push([x - half, y - half, x + half, y + half]);
    }
    if (tone === "down") paths["down sign"].push(cross(x, y, r + 2));
    if (tone === "out") paths["down sign"].push(`${circle(x, y, r + 4)}M${x - 0.7 * r - 3} ${y + 0.7 * r + 3}l${1.4 * r + 6} ${-1.4 * r - 6}`);
    if (tone === "failing" && mark.node) paths.beyond.push(circle(x, y, r));
    if (state.stale.has(mark.component)) paths.stale.push(circle(x, y, r + 6));
    if (mark === chosen) paths.chosen.push(circle(x, y, r + 9));
    if (mark.label && ((tone && tone !== "off" && !isMinor) || mark === chosen || view.scale >= (tone && !isMinor ? SYMBOLS_FROM_EM : LABELS_FROM_EM) * em)) {
      labels.push({ mark, x, y, r, text: captionOf(mark) + words, hasValue: Boolean(words), tone: tone || (mark === chosen ? "chosen" : "") });
    }
  }
  const titles = shapes.frames.map(({ name, x, y }) => [sx(x), sy(y), sx(x) + (0.65 * name.length + 0.5) * em, sy(y) + 1.3 * em]);
  const placed = placeLabels(labels, [...symbols, ...titles], view);
  const elements = [
    ...framePaths(shapes.frames, view),
    ...state.layers.filter(({ isArea }) => isArea).flatMap((layer) => areaPaths(layer, shapes.marks, view)),
    ...needPaths(shapes.needs, state.dependencies, chosen, view),
    ...STYLES.filter((style) => paths[style].length).map((style) => svg("path", { class: style, d: paths[style].join("") })),
    ...placed.map(({ element }) => element),
  ];
  return { elements, placed };
}

function traceLink(link, state, isOpen, trace) {
  const { colouring, dead } = state, isOut = state.down.has(link.component) || state.out.has(link.component);
  if (link.point && state.layers[0]?.isFixed) return trace(`shaded ${GRADES[state.layers[0].gradeOf(link.point)] ?? "fallen"}`, link.line);
  const isPast = state.layers.some((layer) => layer.on === "links" && !layer.isFixed && layer.gradeOf(link.component) === 3);
  const grade = isPast ? 3 : colouring && !colouring.isFixed ? gradeOfLink(colouring, link) : undefined;
  const live = grade == null ? "wire" : `shaded ${GRADES[grade]}`, styleAt = (node) => (dead.has(node) ? "dead" : live);
  const opens = link.devices.filter(({ component }) => isOpen(component)).map(({ distance }) => distance).sort((a, b) => a - b);
  const presumed = state.estimated.get(link.component), isMoved = [link, ...link.devices].some(({ component }) => state.switched.has(component));
  const isIdle = !isMoved && (presumed ? presumed === "closed" : link.spare);
  if (state.islanded.has(link.start) && state.islanded.has(link.end)) trace("island", link.line);
  if (link.own.length < link.line.length) {  // the riser that it shares with its neighbours
    const isDownwards = link.child === link.end;
    trace(isIdle ? "faint" : dead.has(isDownwards ? link.start : link.end) ? "dead" : "wire", isDownwards ? link.line.slice(0, 2) : link.line.slice(1));
  }
  if (isIdle || link.shape === "control") trace("faint", link.own);
  else if (!opens.length) trace(dead.has(link.start) || dead.has(link.end) ? "dead" : live, link.own);
  else {
    // Up to an open switch, a line is as live as the node that it leaves.
    trace(styleAt(link.start), slice(link.own, 0, opens[0]));
    if (opens.length > 1) trace("dead", slice(link.own, opens[0], opens.at(-1)));
    trace(styleAt(link.end), slice(link.own, opens.at(-1), link.length));
  }
  if (isOut) {
    const cutAt = (node, otherwise) => link.devices.find((device) => device.node === node && isOpen(device.component))?.distance ?? otherwise;
    trace("down", slice(link.own, cutAt(link.start, 0), cutAt(link.end, link.length)));
  } else if (state.switched.has(link.component)) trace("moved", link.own);
}

/** Return how a mark stands out, and the words after its name. Colour is never the only sign. */
function condition(mark, state) {
  const component = mark.stateOf;
  if (state.down.has(component)) return { tone: "down", words: " down" };
  if (state.out.has(component)) return { tone: "out", words: `: ${state.out.get(component)}` };
  if (state.shortfalls.has(mark.point)) return { tone: "off", words: ` ${state.shortfalls.get(mark.point)}` };
  const partsDown = mark.parts?.filter((part) => state.down.has(part) || state.out.has(part)).length;
  if (partsDown) return { tone: "moved", words: `: ${partsDown} down` };
  if (state.switched.has(component)) return { tone: "moved", words: ` ${state.switched.get(component)}` };
  if (state.estimated.has(component) && !state.stale.has(component)) return { tone: "estimated", words: ` ≈ ${state.estimated.get(component)}` };
  let words = mark.startsClosed ? " closed" : "";
  for (const layer of state.layers) {
    const id = layer.on === "nodes" ? mark.node : mark.onLink && component, value = id ? layer.valueAt(id) : undefined;
    if (value == null) continue;
    const grade = layer.gradeOf(id), text = `: ${layer.text(value)}`;
    if (layer.isArea && grade === 3) return { tone: "likely", words: ": likeliest" };
    if (grade === 3 || (grade === 2 && (layer.isFixed || layer === state.colouring))) {
      return { tone: GRADES[grade], words: text, isMinor: !layer.isFixed && layer.beyond[0] !== id };  // from afar, only the worst is named
    }
    if (layer === state.colouring && !layer.isFixed) words = text;
  }
  return state.stale.has(mark.component) ? { tone: "stale", words: " stale" } : { tone: "", words };
}
