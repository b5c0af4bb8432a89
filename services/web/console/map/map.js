// The diagram: pan, zoom and choosing a mark, by pointer, touch or keyboard.
import { h, show, svg } from "../dom.js";
import { basemap } from "./basemap.js";
import { distanceToLine, shapesOf } from "./geometry.js";
import { paint, paintState } from "./painting.js";

const REACH_PX = { mouse: 11, touch: 20 };
const DRAG_FROM_PX = 5;
const MANY_MARKS = 1000;
const REDRAW_AFTER_MS = 150;
const USUAL_ASPECT = 1.7;

export class NetworkMap {
  state = paintState({ metrics: {}, notes: [] }, []);
  /** @type {{x: number, y: number, scale: number} | undefined} */
  view;
  /** @type {Map<number, {x: number, y: number}>} The pointers that are down. */
  #pointers = new Map();
  #labels = [];
  #shown = [];

  /** @param {(mark: any) => void} onChoose */
  constructor(diagram, onChoose) {
    this.diagram = diagram;
    this.shapes = shapesOf(diagram, innerWidth > innerHeight ? USUAL_ASPECT : 1);
    this.onChoose = onChoose;
    this.beneath = svg("g", { class: "basemap" });
    this.network = svg("g");
    this.drawing = svg("svg", { "aria-hidden": "true" }, this.beneath, this.network);
    this.element = h("div", { class: "viewport", tabindex: 0, role: "application", "aria-label": "Network. Arrow keys pan, plus and minus zoom, 0 fits." }, this.drawing);
    this.listen();
  }

  /** Draw afresh if any of these differs from what is shown. */
  update({ report, layers, colouring, chosen, description, map, captionOf }) {
    const wanted = [report, colouring, chosen, description, map];
    if (wanted.every((part, index) => part === this.#shown[index])) return;
    this.#shown = wanted;
    this.state = paintState(report ?? {}, layers, colouring);
    this.chosen = chosen;
    this.map = map;
    this.captionOf = captionOf;
    this.draw();
  }

  listen() {
    const { element } = this;
    let isDrag = false;
    new ResizeObserver(() => (this.moved ? this.draw() : this.fit())).observe(element);
    element.onpointerdown = (event) => {
      isDrag = this.#pointers.size > 0;
      this.#pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
      element.setPointerCapture(event.pointerId);
    };
    element.onpointermove = (event) => {
      const was = this.#pointers.get(event.pointerId), is = { x: event.clientX, y: event.clientY };
      if (!was) return void element.classList.toggle("pointing", Boolean(this.markAt(event)));
      if (!isDrag && Math.hypot(is.x - was.x, is.y - was.y) < DRAG_FROM_PX) return;
      isDrag = true;
      this.#pointers.set(event.pointerId, is);
      const other = [...this.#pointers.values()].find((pointer) => pointer !== is);
      if (!other) return this.pan(was.x - is.x, was.y - is.y);
      const apart = ({ x, y }) => Math.hypot(x - other.x, y - other.y) || 1;
      this.zoom(apart(is) / apart(was), this.placeOf({ clientX: other.x, clientY: other.y }));
    };
    element.onpointerup = (event) => {
      if (this.#pointers.delete(event.pointerId) && !isDrag) this.onChoose(this.markAt(event));
    };
    element.onpointercancel = (event) => this.#pointers.delete(event.pointerId);
    element.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / 400), this.placeOf(event));
    }, { passive: false });
    element.onkeydown = (event) => {
      const step = { ArrowLeft: [-80, 0], ArrowRight: [80, 0], ArrowUp: [0, -80], ArrowDown: [0, 80] }[event.key];
      if (event.ctrlKey || event.metaKey) return;
      if (step) this.pan(step[0], step[1]);
      else if ("+=-".includes(event.key)) this.zoom(event.key === "-" ? 1 / 1.5 : 1.5);
      else if (event.key === "0") this.fit();
      else return;
      event.preventDefault();
    };
  }

  placeOf({ clientX, clientY }) {
    const box = this.element.getBoundingClientRect(), { x, y, scale } = this.view;
    return { x: x + (clientX - box.left - box.width / 2) / scale, y: y + (clientY - box.top - box.height / 2) / scale };
  }

  /** Return the mark whose label, symbol or line is under the pointer. @param {PointerEvent} event */
  markAt(event) {
    if (!this.view) return undefined;
    const { left, top } = this.element.getBoundingClientRect(), [px, py] = [event.clientX - left, event.clientY - top];
    const label = this.#labels.find(({ box }) => px >= box[0] && px <= box[2] && py >= box[1] && py <= box[3]);
    if (label && !this.drawing.style.transform) return label.mark;
    const { x, y } = this.placeOf(event);
    let best = (REACH_PX[event.pointerType] ?? REACH_PX.mouse) / this.view.scale, found;
    for (const mark of this.shapes.marks) {
      const distance = Math.hypot(mark.x - x, mark.y - y);
      if (distance < best && mark.label) [best, found] = [distance, mark];
    }
    for (const link of found ? [] : this.shapes.lines) {
      const distance = link.component ? distanceToLine(link.own, x, y) : Infinity;
      if (distance < best) [best, found] = [distance, this.shapes.ofComponent.get(link.component)];
    }
    return found;
  }

  get em() {
    return Number.parseFloat(getComputedStyle(document.body).fontSize);
  }

  fit() {
    const { left, right, top, bottom } = this.shapes.bounds, { clientWidth: width, clientHeight: height } = this.element, { em } = this;
    if (!width) return;
    const [besides, above] = this.shapes.frames.length ? [em, 0.5 * em] : [Math.min(7 * em, width / 8), 4 * em];  // frames have room for labels
    const scale = Math.max(0.001, Math.min(8 * em, (width - besides) / (right - left || 1), (height - above) / (bottom - top || 1)));
    this.view = { x: (left + right) / 2, y: (top + bottom) / 2, scale };
    this.fitScale = scale;
    this.moved = false;
    this.draw();
  }

  pan(dx, dy) {
    this.view.x += dx / this.view.scale;
    this.view.y += dy / this.view.scale;
    this.moved = true;
    if (this.shapes.marks.length < MANY_MARKS || !this.drawnView) return this.draw();
    // A large drawing is moved as a picture, and drawn afresh when the hand rests.
    const { x, y, scale } = this.view, old = this.drawnView;
    this.drawing.style.transform = `translate(${(old.x - x) * scale}px, ${(old.y - y) * scale}px) scale(${scale / old.scale})`;
    clearTimeout(this.resting);
    this.resting = setTimeout(() => this.draw(), REDRAW_AFTER_MS);
  }

  zoom(factor, centre = { x: this.view.x, y: this.view.y }) {
    const view = this.view, scale = Math.min(2000, Math.max(this.fitScale / 2, view.scale * factor));
    view.x = centre.x + ((view.x - centre.x) * view.scale) / scale;
    view.y = centre.y + ((view.y - centre.y) * view.scale) / scale;
    view.scale = scale;
    this.pan(0, 0);
  }

  /** Bring a mark into view, if it is outside or too small to see. */
  reveal(mark) {
    if (!this.view) this.fit();
    const { view, em, element } = this;
    if (!view) return;
    const isOutside = Math.abs(mark.x - view.x) * view.scale > element.clientWidth / 2 || Math.abs(mark.y - view.y) * view.scale > element.clientHeight / 2;
    if (!isOutside && view.scale >= 0.85 * em) return;
    this.view = { x: mark.x, y: mark.y, scale: Math.max(view.scale, (this.diagram.one_line ? 3.2 : 1.5) * em) };  // a map's lines can be long
    this.moved = true;
    this.draw();
  }

  draw() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      const { clientWidth: width, clientHeight: height } = this.element;
      if (!this.view || !width || !this.captionOf) return;
      const { x, y, scale } = this.view;
      const sx = (along) => Math.round(((along - x) * scale + width / 2) * 10) / 10;
      const sy = (along) => Math.round(((along - y) * scale + height / 2) * 10) / 10;
      this.drawnView = { x, y, scale, width, height, sx, sy, em: this.em };
      const { elements, placed } = paint(this.shapes, this.diagram.components, this.state, this.drawnView, this.chosen, this.captionOf);
      this.#labels = placed;
      this.drawing.style.transform = "";
      this.network.replaceChildren(...elements);
      show(this.beneath, this.map && basemap(this.map, this.diagram.mercator_metres, this.drawnView));
    });
  }
}
