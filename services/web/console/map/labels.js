// Labels for the marks in view. None covers another, or a symbol: one that does not fit waits for a closer zoom.
import { svg } from "../dom.js";

const MAX_LABELS = 400;
const CELL_PX = 40;
/** The text's size, against that of the page. The style sheet has it too. */
const TEXT_EM = 0.8;
const ruler = document.createElement("canvas").getContext("2d");

/** The boxes that are taken, each as left, top, right and bottom, filed by the cells that they touch. */
class Boxes {
  #cells = new Map();

  *#keys([left, top, right, bottom]) {
    for (let x = Math.floor(left / CELL_PX); x <= right / CELL_PX; x++) {
      for (let y = Math.floor(top / CELL_PX); y <= bottom / CELL_PX; y++) yield x * 4096 + y;
    }
  }

  add(box) {
    for (const key of this.#keys(box)) this.#cells.get(key)?.push(box) ?? this.#cells.set(key, [box]);
  }

  isFree(box) {
    for (const key of this.#keys(box)) {
      if (this.#cells.get(key)?.some((other) => box[0] < other[2] && other[0] < box[2] && box[1] < other[3] && other[1] < box[3])) return false;
    }
    return true;
  }
}

/** Return how soon a label is placed. Those from 5 on wait for a close zoom. */
function rank({ mark, tone, hasValue }) {
  if (tone) return ["off", "weak", "failing", "estimated"].includes(tone) ? 1 : 0;
  if (mark.isCoupled || hasValue) return 2;
  if (mark.node) return mark.shape === "junction" && !mark.point ? 6 : 2;
  if (mark.shape === "fuse" || mark.shape === "transformer" || Math.abs(mark.dy) > 0.9) return 5;
  return mark.isSwitch ? 3 : 4;
}

/**
 * @param {{mark: any, x: number, y: number, r: number, text: string, tone: string, hasValue: boolean}[]} labels
 * @param {number[][]} symbols The boxes of the symbols.
 * @returns {{element: SVGElement, box: number[], mark: any}[]}
 */
export function placeLabels(labels, symbols, { scale, width: viewWidth, height: viewHeight, em }) {
  const texts = new Boxes(), shapes = new Boxes(), placed = [], size = TEXT_EM * em, height = 1.2 * size;
  for (const box of labels.length ? symbols : []) shapes.add(box);
  const wanted = labels.filter((label) => rank(label) < 5 || scale >= (rank(label) === 5 ? 3.4 : 5) * em);
  for (const label of wanted.sort((a, b) => rank(a) - rank(b)).slice(0, 3 * MAX_LABELS)) {
    const { mark, x, y, r, text, tone } = label;
    ruler.font = `${tone ? 700 : 400} ${size}px system-ui, sans-serif`;
    const width = ruler.measureText(text).width + 6, gap = 1.2 * r + 2;
    const above = [x - width / 2, y - gap - height], below = [x - width / 2, y + gap], right = [x + gap, y - height / 2], left = [x - gap - width, y - height / 2];
    const spots = Math.abs(mark.dy) > 0.7 ? [right, left] : mark.shape === "junction" && !mark.point ? [above, below, right, left] : mark.node ? [below, above, right, left] : [above, below];
    const corners = [[x, above[1]], [x - width, above[1]], [x, below[1]], [x - width, below[1]]];
    const boxes = [...spots, ...(tone ? corners : [])].map(([a, b]) => [a, b, a + width, b + height])
      .filter((box) => box[0] >= 0 && box[1] >= 0 && box[2] <= viewWidth && box[3] <= viewHeight && texts.isFree(box));
    // What is abnormal is named even at the cost of a symbol.
    const box = boxes.find((each) => shapes.isFree(each)) ?? (rank(label) <= 1 && tone !== "off" && boxes[0]);
    if (!box) continue;
    texts.add(box);
    placed.push({ mark, box, element: svg("text", { x: box[0] + 3, y: box[1] + 0.95 * size, class: tone, "data-id": mark.label }, text) });
    if (placed.length === MAX_LABELS) break;
  }
  return placed;
}
