// From a laid-out diagram to things that can be drawn and pointed at, in the layout's units.

const CLEAR_ENOUGH = 0.45;
const MAX_CLEARANCE_CHECKS = 20000;

function arc(a, b, bulge) {
  const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
  // To the right or downwards, whichever way the link was written.
  const side = (b.y - a.y || a.x - b.x) > 0 ? 1 : -1;
  const nx = (side * (b.y - a.y)) / length, ny = (side * (a.x - b.x)) / length;
  return Array.from({ length: 13 }, (_, step) => {
    const t = step / 12, out = bulge * 4 * t * (1 - t);
    return [a.x + t * (b.x - a.x) + out * nx, a.y + t * (b.y - a.y) + out * ny];
  });
}

// An arc that passes through a node would seem to be joined to it.
function clearestArc(a, b, nodes) {
  const usual = 0.8 + 0.04 * Math.hypot(b.x - a.x, b.y - a.y), others = nodes.filter((node) => node !== a && node !== b);
  const arcs = [1, -1, 1.7, -1.7, 0.4, -0.4].map((factor) => arc(a, b, factor * usual));
  const clearances = arcs.map((line) => others.reduce((least, { x, y }) => Math.min(least, distanceToLine(line, x, y)), CLEAR_ENOUGH));
  return arcs[clearances.indexOf(Math.max(...clearances))];
}

// A branch with a row of its own leaves by a riser; a lateral drops from the bar.
function routeFrom(parent, child, isRow) {
  if (isRow) return [[parent.x, parent.y], [parent.x, child.y], [child.x, child.y]];
  return [[parent.y === child.y ? parent.barEnd : child.x, parent.y], [child.x, child.y]];
}

// The point and direction at `distance` along a line.
function along(line, distance) {
  for (let index = 1; ; index++) {
    const [ax, ay] = line[index - 1], [bx, by] = line[index];
    const length = Math.hypot(bx - ax, by - ay) || 1e-9;
    if (distance <= length || index === line.length - 1) {
      const dx = (bx - ax) / length, dy = (by - ay) / length;
      return { x: ax + distance * dx, y: ay + distance * dy, dx, dy };
    }
    distance -= length;
  }
}

const lengthOf = (line) => line.reduce((sum, [x, y], i) => sum + (i && Math.hypot(x - line[i - 1][0], y - line[i - 1][1])), 0);

// A one-line drawing has no true shape, so it may be widened to the shape of the screen.
function widened({ nodes, one_line }, aspect) {
  const extent = (axis) => nodes.reduce((max, node) => Math.max(max, node[axis]), 1);
  const factor = one_line ? Math.min(2.6, Math.max(1, (aspect * extent("y")) / extent("x"))) : 1;
  return nodes.map((node) => ({ ...node, x: node.x * factor, barEnd: node.x * factor }));
}

/** Return the part of a line between two distances along it. */
export function slice(line, from, to) {
  let passed = 0;
  const inner = line.filter(([x, y], index) => {
    passed += index && Math.hypot(x - line[index - 1][0], y - line[index - 1][1]);
    return passed > from && passed < to;
  });
  const [start, end] = [from, to].map((distance) => along(line, distance));
  return [[start.x, start.y], ...inner, [end.x, end.y]];
}

const smallest = (values) => values.reduce((a, b) => Math.min(a, b)), largest = (values) => values.reduce((a, b) => Math.max(a, b));

function boundsOf(places) {
  const xs = places.map(([x]) => x), ys = places.map(([, y]) => y);
  return { left: smallest(xs), right: largest(xs), top: smallest(ys), bottom: largest(ys) };
}

export function shapesOf(diagram, aspect) {
  const nodes = new Map(widened(diagram, aspect).map((node) => [node.id, node]));
  const family = (link) => (link.child === link.end ? [link.start, link.end] : [link.end, link.start]).map((id) => nodes.get(id));
  const isRow = (parent, child) => child.y - parent.y > 1;
  // A bus with several laterals is a bar, and the next section starts where it ends.
  for (const [parent, child] of diagram.links.filter((link) => link.child).map(family)) {
    if (child.y > parent.y && !isRow(parent, child)) parent.barEnd = Math.max(parent.barEnd, child.x);
  }
  const bars = [...nodes.values()].filter((node) => node.barEnd > node.x);
  const marks = [...nodes.values()].map((node) => ({ ...node, dx: 1, dy: 0, node: node.id, label: node.id.split("\n")[0] }));
  const parallel = new Map(), chords = diagram.links.filter((link) => link.curved).length;
  const lines = diagram.links.map((link) => {
    const a = nodes.get(link.start), b = nodes.get(link.end);
    const pair = JSON.stringify([a.id, b.id].sort());
    const twin = parallel.get(pair) ?? 0;
    parallel.set(pair, twin + 1);
    let line = [[a.x, a.y], [b.x, b.y]], own = line;
    if (link.via.length) line = own = [line[0], ...link.via.map(({ x, y }) => [x, y]), line[1]];
    else if (twin) line = own = arc(a, b, 0.35 * Math.ceil(twin / 2) * (twin % 2 ? 1 : -1));
    else if (link.child) {
      const [parent, child] = family(link);
      line = routeFrom(parent, child, isRow(parent, child));
      own = line.slice(-2);  // the rest is shared with its neighbours
      if (child === a) [line, own] = [line.toReversed(), own.toReversed()];
    } else if (link.curved) line = own = clearestArc(a, b, nodes.size * chords <= MAX_CLEARANCE_CHECKS ? [...nodes.values()] : []);
    const length = lengthOf(own), ends = { [a.id]: 0, [b.id]: 0 };
    const devices = link.devices.map((device) => {
      const inset = Math.min(0.55, length * (link.devices.length > 1 ? 0.2 : 0.42)) + 0.3 * ends[device.node]++;
      const distance = device.node === a.id ? inset : length - inset;
      marks.push({ ...along(own, distance), shape: device.shape, component: device.component, label: device.component, isSwitch: true });
      return { ...device, distance };
    });
    const shape = ["line", "control"].includes(link.shape) ? link.one_way && "arrow" : link.shape;
    // The diagonals of a truss cross at their middles.
    const middle = along(own, length * (link.devices.length === 1 ? (link.devices[0].node === a.id ? 0.68 : 0.32) : link.point ? 0.62 : 0.5));
    const startsClosed = link.spare && !devices.length && Boolean(diagram.components[link.component]?.states.includes("closed"));
    if (shape || link.component) marks.push({ ...middle, shape, component: link.component, label: link.component, point: link.point, onLink: true, startsClosed });
    return { ...link, devices, line, own, length, bounds: boundsOf(line) };
  });
  const frames = diagram.frames ?? [];
  const corners = [
    ...marks.map(({ x, y }) => [x, y]),
    ...lines.flatMap(({ via }) => via.map(({ x, y }) => [x, y])),
    ...frames.flatMap(({ x, y, width, height }) => [[x, y], [x + width, y + height]]),
  ];
  const index = indexOf(marks);
  return { marks, lines, bars, frames, ...index, needs: needsOf(diagram, index), shading: diagram.shading, bounds: boundsOf(corners) };
}

// Components and places are looked up apart, because a pipe and a junction may have one id. The states of such an id are
// the link's, and its readings are the node's.
function indexOf(marks) {
  const ofComponent = new Map(), ofPlace = new Map();
  for (const mark of marks) {
    for (const id of [mark.component, ...(mark.parts ?? [])]) if (id) ofComponent.set(id, mark);
    for (const id of [mark.node && mark.label, mark.point]) if (id) ofPlace.set(id, mark);
  }
  for (const mark of marks) {
    const [asComponent, asPlace] = [ofComponent.get(mark.component), ofPlace.get(mark.component)];
    mark.sharesId = Boolean(asPlace?.component === mark.component && asComponent !== asPlace);
    mark.stateOf = mark.sharesId && mark.node ? null : mark.component;
  }
  return { ofComponent, ofPlace };
}

function needsOf({ needs = [], frames }, { ofComponent, ofPlace }) {
  return needs.map(({ dependency, component, part, point }) => {
    const frame = frames.find(({ name }) => name === part);
    const from = point ? ofPlace.get(point) : { x: frame.x, y: frame.y + frame.height / 2 }, to = ofComponent.get(component);
    from.isCoupled = to.isCoupled = true;
    return { dependency, from, to };
  });
}

export function distanceToLine(line, x, y) {
  let best = Infinity;
  for (let index = 1; index < line.length; index++) {
    const [ax, ay] = line[index - 1], [bx, by] = line[index];
    const t = Math.max(0, Math.min(1, ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2 || 1)));
    best = Math.min(best, Math.hypot(x - ax - t * (bx - ax), y - ay - t * (by - ay)));
  }
  return best;
}
