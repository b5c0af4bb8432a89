// The diagram: pan, zoom, search and choosing a component, by pointer or keyboard.
import { toast } from "./api.js";
import { button, h, svg } from "./dom.js";
import { distanceToLine, shapesOf } from "./geometry.js";
import { paint, stateOf } from "./painting.js";
import { shadingLegend } from "./shading.js";

const REACH_PX = 11;
const TWO_COLUMNS_FROM_PX = 1650;  // as in the style sheet
const MANY_MARKS = 1000;
const REDRAW_AFTER_MS = 150;
const MAX_SUGGESTIONS = 20;

export class NetworkMap {
  constructor(diagram, onChoose) {
    this.components = diagram.components;
    this.shapes = shapesOf(diagram, Math.max(1, (innerWidth - (innerWidth < TWO_COLUMNS_FROM_PX ? 600 : 900)) / (innerHeight - 300)));
    this.state = stateOf({});
    this.onChoose = onChoose;
    this.closeScale = diagram.one_line ? 45 : 21;  // a map's lines can be long
    this.byId = new Map();
    for (const mark of this.shapes.marks) if (mark.label) this.byId.set(mark.label, mark);
    for (const mark of this.shapes.marks) for (const id of [mark.component, ...(mark.parts ?? [])]) if (id) this.byId.set(id, mark);
    this.drawing = svg("svg");
    this.picture = h("div", { class: "viewport", tabindex: 0, role: "application", "aria-label": "Network. Arrow keys pan, plus and minus zoom, 0 fits." }, this.drawing);
    this.element = h("section", { class: "panel map" }, this.toolbar(), this.picture);
    this.listen();
  }

  toolbar() {
    const suggestions = h("datalist", { id: "ids" });
    const ids = [...new Set([...this.byId.keys(), ...Object.keys(this.components)])];
    const matches = (text) => ids.filter((id) => id.toLowerCase().includes(text.trim().toLowerCase()));
    this.search = h("input", {
      type: "search", list: "ids", placeholder: "Find a component ( / )", "aria-label": "Find a component",
      oninput: () => suggestions.replaceChildren(...matches(this.search.value).slice(0, MAX_SUGGESTIONS).map((value) => h("option", { value }))),
    });
    const onsubmit = (event) => {
      event.preventDefault();
      const text = this.search.value.trim(), found = matches(text);
      const id = found.find((name) => name === text) ?? found.find((name) => name.length === text.length) ?? found[0];
      if (text && id) this.onChoose(id);
      else toast(`Nothing here is called "${text}".`);
    };
    return h("form", { class: "row", onsubmit }, this.search, suggestions,
      button("+", () => this.zoom(1.5), { "aria-label": "Zoom in" }),
      button("−", () => this.zoom(1 / 1.5), { "aria-label": "Zoom out" }),
      button("Fit", () => this.fit()),
      h("span", { class: "legend soft small" }, this.shapes.frames.length ? [
        h("span", { class: "bad" }, "✕"), " down   ", h("span", { class: "bad" }, "⊘"), " knocked out   ", h("span", { class: "bad" }, "▼"), " off supply   ",
        h("span", { class: "warn" }, "⇢"), " on backup   ", h("span", { class: "bad" }, "→"), " need lost",
      ] : this.shapes.shading ? shadingLegend(this.shapes.shading) : [
        h("span", { class: "bad" }, "✕"), " down   ", h("span", { class: "bad" }, "▼"), " off supply   ",
        h("span", { class: "warn" }, "◇"), " not in its normal position   ◆ closed  ◇ open"]));
  }

  listen() {
    const picture = this.picture;
    let drag;
    new ResizeObserver(() => (this.moved ? this.draw() : this.fit())).observe(picture);
    picture.onpointerdown = (event) => {
      drag = { x: event.clientX, y: event.clientY, far: false };
      picture.setPointerCapture(event.pointerId);
    };
    picture.onpointermove = (event) => {
      if (!drag) return picture.classList.toggle("pointing", Boolean(this.at(event)));
      const dx = event.clientX - drag.x, dy = event.clientY - drag.y;
      if (!drag.far && Math.hypot(dx, dy) < 4) return;
      drag = { x: event.clientX, y: event.clientY, far: true };
      this.pan(-dx, -dy);
    };
    picture.onpointerup = (event) => {
      if (drag && !drag.far) this.onChoose(this.at(event));
      drag = null;
    };
    picture.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / 400), this.pointer(event));
    }, { passive: false });
    picture.onkeydown = (event) => {
      const step = { ArrowLeft: [-80, 0], ArrowRight: [80, 0], ArrowUp: [0, -80], ArrowDown: [0, 80] }[event.key];
      if (step) this.pan(...step);
      else if ("+=-".includes(event.key)) this.zoom(event.key === "-" ? 1 / 1.5 : 1.5);
      else if (event.key === "0") this.fit();
      else return;
      event.preventDefault();
    };
  }

  pointer(event) {
    const box = this.picture.getBoundingClientRect(), { x, y, scale } = this.view;
    return { x: x + (event.clientX - box.left - box.width / 2) / scale, y: y + (event.clientY - box.top - box.height / 2) / scale };
  }

  at(event) {
    if (!this.view) return null;
    const { x, y } = this.pointer(event);
    let best = REACH_PX / this.view.scale, found = null;
    for (const mark of this.shapes.marks) {
      const distance = Math.hypot(mark.x - x, mark.y - y);
      if (distance < best && (mark.component || mark.point || mark.parts?.length)) [best, found] = [distance, mark.component ?? mark.label];
    }
    for (const link of found ? [] : this.shapes.lines) {
      const distance = link.component ? distanceToLine(link.own, x, y) : Infinity;
      if (distance < best) [best, found] = [distance, link.component];
    }
    return found;
  }

  fit() {
    const { left, right, top, bottom } = this.shapes.bounds, { clientWidth: width, clientHeight: height } = this.picture;
    const [besides, above] = this.shapes.frames.length ? [24, 8] : [110, 60];  // frames have room for labels
    const scale = Math.max(0.01, Math.min(110, (width - besides) / (right - left || 1), (height - above) / (bottom - top || 1)));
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

  zoom(factor, centre = { ...this.view }) {
    const view = this.view, scale = Math.min(2000, Math.max(this.fitScale / 2, view.scale * factor));
    view.x = centre.x + ((view.x - centre.x) * view.scale) / scale;
    view.y = centre.y + ((view.y - centre.y) * view.scale) / scale;
    view.scale = scale;
    this.pan(0, 0);
  }

  choose(id) {
    const mark = (this.chosen = this.byId.get(id)), view = this.view;
    const outside = mark && view && (Math.abs(mark.x - view.x) * view.scale > view.width / 2 || Math.abs(mark.y - view.y) * view.scale > view.height / 2);
    if (mark && view && (outside || view.scale < 12)) {
      this.view = { x: mark.x, y: mark.y, scale: Math.max(view.scale, this.closeScale) };
      this.moved = true;
    }
    this.draw();
  }

  show(report) {
    this.state = stateOf(report);
    this.draw();
  }

  draw() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      if (!this.view) return;
      Object.assign(this.view, { width: this.picture.clientWidth, height: this.picture.clientHeight });
      this.drawnView = { ...this.view };
      this.drawing.style.transform = "";
      this.drawing.replaceChildren(...paint(this.shapes, this.components, this.state, this.view, this.chosen));
    });
  }
}
