// From a laid-out diagram to things that can be drawn and pointed at, in the layout's units.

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
  const parallel = new Map();
  const lines = diagram.links.map((link) => {
    const a = nodes.get(link.start), b = nodes.get(link.end);
    const pair = JSON.stringify([a.id, b.id].sort());
    const twin = parallel.get(pair) ?? 0;
    parallel.set(pair, twin + 1);
    let line = [[a.x, a.y], [b.x, b.y]], own = line;
    if (twin) line = own = arc(a, b, 0.35 * Math.ceil(twin / 2) * (twin % 2 ? 1 : -1));
    else if (link.child) {
      const [parent, child] = family(link);
      line = routeFrom(parent, child, isRow(parent, child));
      own = line.slice(-2);  // the rest is shared with its neighbours
      if (child === a) [line, own] = [line.toReversed(), own.toReversed()];
    } else if (link.curved) line = own = arc(a, b, 0.8 + 0.04 * lengthOf(line));
    const length = lengthOf(own), ends = { [a.id]: 0, [b.id]: 0 };
    for (const device of link.devices) {
      const inset = Math.min(0.55, length * (link.devices.length > 1 ? 0.2 : 0.42)) + 0.3 * ends[device.node]++;
      const place = along(own, device.node === a.id ? inset : length - inset);
      marks.push({ ...place, shape: device.shape, component: device.component, label: device.component, isSwitch: true });
    }
    const shape = ["line", "control"].includes(link.shape) ? link.one_way && "arrow" : link.shape;
    // The diagonals of a truss cross at their middles.
    const middle = along(own, length * (link.devices.length === 1 ? (link.devices[0].node === a.id ? 0.68 : 0.32) : link.point ? 0.62 : 0.5));
    if (shape || link.component) marks.push({ ...middle, shape, component: link.component, label: link.component, point: link.point, onLink: true });
    return { ...link, line, own };
  });
  const xs = [], ys = [], frames = diagram.frames ?? [];
  for (const { x, y } of marks) { xs.push(x); ys.push(y); }
  for (const { x, y, width, height } of frames) { xs.push(x, x + width); ys.push(y, y + height); }
  // Within its frame a name needs no system before it.
  for (const mark of marks) mark.caption = frames.length ? mark.label?.slice(mark.label.indexOf("/") + 1) : mark.label;
  // EPANET lets a node and a link have the same id. Its state is then the link's.
  const onLinks = new Set(diagram.links.map((link) => link.component));
  for (const mark of marks) mark.stateOf = mark.node && onLinks.has(mark.component) ? null : mark.component;
  const needs = needsOf(diagram, marks);
  const min = (values) => values.reduce((a, b) => Math.min(a, b)), max = (values) => values.reduce((a, b) => Math.max(a, b));
  return { marks, lines, bars, frames, needs, shading: diagram.shading, bounds: { left: min(xs), right: max(xs), top: min(ys), bottom: max(ys) } };
}

function needsOf({ needs = [], frames }, marks) {
  const ofComponent = new Map(marks.flatMap((mark) => [mark.component, ...(mark.parts ?? [])].map((id) => [id, mark])));
  const ofPoint = new Map(marks.map((mark) => [mark.point, mark]));
  return needs.map(({ dependency, component, part, point }) => {
    const frame = frames.find(({ name }) => name === part);
    const from = point ? ofPoint.get(point) : { x: frame.x, y: frame.y + frame.height / 2 }, to = ofComponent.get(component);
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
