// The frames of a coupled twin's systems, and the dependencies between them.
import { svg } from "../dom.js";
import { own } from "../words.js";

export function framePaths(frames, { sx, sy, em }) {
  return frames.flatMap(({ name, x, y, width, height }) => [
    svg("rect", { class: "frame", x: sx(x), y: sy(y), width: sx(x + width) - sx(x), height: sy(y + height) - sy(y), rx: 6 }),
    svg("text", { class: "title", x: sx(x) + 0.5 * em, y: sy(y) + 1.1 * em }, name),
  ]);
}

/** Draw an arrow from what is needed to what needs it. A dependency that is met is faint, unless one end is selected. */
export function needPaths(needs, statuses, chosen, { sx, sy }) {
  return needs.map(({ dependency, from, to }) => {
    const [ax, ay, bx, by] = [sx(from.x), sy(from.y), sx(to.x), sy(to.y)];
    const [cx, cy] = [(ax + bx) / 2 + (by - ay) * 0.12, (ay + by) / 2 - (bx - ax) * 0.12 - 6];
    const length = Math.hypot(bx - cx, by - cy) || 1, dx = (bx - cx) / length, dy = (by - cy) / length;
    const [tx, ty] = [bx - 9 * dx, by - 9 * dy];
    const head = `M${tx - 9 * dx + 4 * dy} ${ty - 9 * dy - 4 * dx}L${tx} ${ty}L${tx - 9 * dx - 4 * dy} ${ty - 9 * dy + 4 * dx}`;
    const status = own(statuses, dependency) ?? ([from, to].includes(chosen) ? "near" : "met");
    return svg("path", { class: `need ${status}`, "data-need": dependency, d: `M${ax} ${ay}Q${cx} ${cy} ${tx} ${ty}${head}` });
  });
}
