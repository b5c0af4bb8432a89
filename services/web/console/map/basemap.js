// The optional map beneath a geographic diagram.
import { svg } from "../dom.js";

const WORLD_M = 2 * Math.PI * 6378137;
const TILE_PX = 256;
const MAX_TILES = 200;
/** @type {Set<string>} */
const missing = new Set();

/**
 * Return the tiles or outlines that are in view.
 * @param {{tiles?: string, zooms?: number[], outlines?: number[][][]}} map
 * @param {number} metres The Web Mercator metres in one unit of the diagram.
 */
export function basemap({ tiles, zooms, outlines }, metres, { x, y, scale, width, height, sx, sy }) {
  if (outlines) {
    const trace = (line) => line.map(([east, north], index) => `${index ? "L" : "M"}${sx(east / metres)} ${sy(-north / metres)}`).join("");
    return [svg("path", { class: "outline", d: outlines.map(trace).join("") })];
  }
  if (!tiles) return [];
  const world = WORLD_M / metres, zoom = Math.min(zooms[1], Math.max(zooms[0], Math.round(Math.log2((world * scale) / TILE_PX))));
  const side = world / 2 ** zoom, edge = (index) => index * side - world / 2;
  const span = (middle, px) => [-0.5, 0.5].map((half) => Math.min(2 ** zoom - 1, Math.max(0, Math.floor((middle + (half * px) / scale + world / 2) / side))));
  const [[left, right], [top, bottom]] = [span(x, width), span(y, height)], found = [];
  if ((right - left + 1) * (bottom - top + 1) > MAX_TILES) return [];
  for (let column = left; column <= right; column++) {
    for (let row = top; row <= bottom; row++) {
      const href = tiles.replace("{z}", `${zoom}`).replace("{x}", `${column}`).replace("{y}", `${row}`);
      const size = side * scale + 0.5, onerror = ({ target }) => {
        missing.add(href);
        target.remove();
      };
      if (!missing.has(href)) found.push(svg("image", { href, "data-key": href, x: sx(edge(column)), y: sy(edge(row)), width: size, height: size, onerror }));
    }
  }
  return found;
}
