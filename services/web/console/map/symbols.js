// The shapes of the diagram, as SVG path data around a point on the screen. `r` is half their size.

export const circle = (x, y, r) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const box = (x, y, w, h) => `M${x - w} ${y - h}h${2 * w}v${2 * h}h${-2 * w}z`;
export const cross = (x, y, r) => `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;

// Corners given along and across the direction (dx, dy).
function turned(x, y, r, dx, dy, corners) {
  return `M${corners.map(([a, b]) => `${x + r * (a * dx - b * dy)} ${y + r * (a * dy + b * dx)}`).join("L")}z`;
}

export const SYMBOLS = {
  source: (x, y, r) => `${circle(x, y, 1.6 * r)}M${x - r} ${y}q${r / 2} ${-r} ${r} 0t${r} 0`,
  junction: (x, y, r) => circle(x, y, 0.4 * r),
  load: (x, y, r) => `M${x - 1.1 * r} ${y - 0.8 * r}h${2.2 * r}L${x} ${y + 1.1 * r}z`,
  store: (x, y, r) => `${box(x, y, 1.4 * r, 1.1 * r)}M${x - 1.4 * r} ${y - 0.3 * r}h${2.8 * r}`,
  device: (x, y, r) => box(x, y, 1.1 * r, 0.8 * r),
  gas: (x, y, r) => `${circle(x, y, 1.4 * r)}M${x + 0.5 * r} ${y - 0.5 * r}a${0.7 * r} ${0.7 * r} 0 1 0 ${0.2 * r} ${0.5 * r}h${-0.7 * r}`,
  wind: (x, y, r) => circle(x, y, 1.4 * r) + [[0, -1.4], [1.2, 0.7], [-1.2, 0.7]].map(([a, b]) => `M${x} ${y}l${a * r} ${b * r}`).join(""),
  pv: (x, y, r) => `${box(x, y, 1.4 * r, r)}M${x - 1.4 * r} ${y}h${2.8 * r}M${x} ${y - r}v${2 * r}`,
  battery: (x, y, r) => box(x, y, 1.3 * r, 0.8 * r) + box(x + 1.5 * r, y, 0.2 * r, 0.35 * r),
  support: (x, y, r) => `M${x} ${y}l${1.1 * r} ${1.6 * r}h${-2.2 * r}zM${x - 1.8 * r} ${y + 1.6 * r}h${3.6 * r}`,
  breaker: (x, y, r) => box(x, y, r, r),
  recloser: (x, y, r) => box(x, y, 0.8 * r, 0.8 * r) + circle(x, y, 1.5 * r),
  fuse: (x, y, r, dx, dy) => turned(x, y, r, dx, dy, [[-0.9, -0.4], [0.9, -0.4], [0.9, 0.4], [-0.9, 0.4]]),
  disconnector: (x, y, r, dx, dy) => turned(x, y, r, dx, dy, [[-1, 0], [0, 1], [1, 0], [0, -1]]),
  transformer: (x, y, r, dx, dy) =>
    [-0.5, 0.5].map((side) => circle(x + side * r * dx, y + side * r * dy, 0.9 * r)).join(""),
  pump: (x, y, r, dx, dy) => circle(x, y, 1.3 * r) + turned(x, y, r, dx, dy, [[1.2, 0], [-0.6, 1], [-0.6, -1]]),
  valve: (x, y, r, dx, dy) => turned(x, y, r, dx, dy, [[-1.1, -0.8], [1.1, 0.8], [1.1, -0.8], [-1.1, 0.8]]),
  arrow: (x, y, r, dx, dy) => turned(x, y, r, dx, dy, [[0.8, 0], [-0.6, 0.6], [-0.6, -0.6]]),
};
