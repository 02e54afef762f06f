// Series as Plotly traces.

import { theme } from "./chart.js";

const HOVER = "%{y:.6~g}";
const TURN = { radians: 2 * Math.PI, degrees: 360 };

const escaped = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

function trace(name, points, style) {
  const [x, y] = [points.map((point) => point.x), points.map((point) => point.y)];
  return { type: "scatter", name: escaped(name), x, y, hovertemplate: HOVER, ...style };
}

export function line(name, points, color, dash = "solid") {
  // A line through one point would be invisible.
  const mode = points.length > 1 ? "lines" : "markers";
  return trace(name, points, { mode, line: { color, width: 1.8, dash }, marker: { color } });
}

export function dots(name, points, color, symbol = "circle") {
  return trace(name, points, { mode: "markers", marker: { color, symbol, size: points.length > 200 ? 3 : 4, opacity: 0.7 } });
}

/** Splits an angle's points where it wraps, and moves each band to the same turn as its mean. */
function runs(points, angle) {
  const turn = TURN[angle];
  if (!turn) return [points];
  const near = (value, centre) => value - turn * Math.round((value - centre) / turn);
  const result = [];
  points.forEach((point, i) => {
    if (i === 0 || Math.abs(point.y - points[i - 1].y) > turn / 2) result.push([]);
    result.at(-1).push({ ...point, low: near(point.low, point.y), high: near(point.high, point.y) });
  });
  return result;
}

const joined = (pieces) => pieces.flatMap((piece, i) => (i ? [{ x: piece[0].x, y: null }, ...piece] : piece));

/** A mean and its band, from points `{x, y, low, high}`. */
export function banded(name, points, color, { angle, dash } = {}) {
  if (!points.length) return [];
  const pieces = runs(points, angle);
  const edge = (piece, side) => piece.map((point) => ({ x: point.x, y: point[side] }));
  const outlines = pieces.map((piece) => [...edge(piece, "high"), ...edge(piece, "low").reverse()]);
  const fill = { mode: "none", fill: "toself", fillcolor: `${color}33`, hoverinfo: "skip", hovertemplate: "" };
  return [trace("", joined(outlines), fill), line(name, joined(pieces), color, dash)];
}

/** A sensor's readings. A censored one, such as "<0.5", is a triangle at its limit. */
export function readings(name, points, color) {
  const limits = (sign, symbol) => {
    const censored = points.filter((point) => String(point.y).startsWith(sign));
    return dots(`${name} ${sign}`, censored.map(({ x, y }) => ({ x, y: Number(y.slice(1)) })), color, symbol);
  };
  const plain = dots(name, points.filter((point) => typeof point.y === "number"), color);
  return [plain, limits("<", "triangle-down-open"), limits(">", "triangle-up-open")].filter(({ x }) => x.length);
}

/** A shaded stripe across the chart, between two values. */
export function stripe(low, high) {
  const fillcolor = `${theme("muted")}1a`;
  return { type: "rect", layer: "below", xref: "paper", x0: 0, x1: 1, y0: low, y1: high, fillcolor, line: { width: 0 } };
}
