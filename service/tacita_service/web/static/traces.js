// Series as Plotly traces.

import { theme } from "./chart.js";
import { number } from "./format.js";

const HOVER = "%{y:.6~g}";
const TURN = { radians: 2 * Math.PI, degrees: 360 };

const escaped = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

function trace(name, points, style) {
  const [x, y] = [points.map((point) => point.x), points.map((point) => point.y)];
  return { type: "scatter", name: escaped(name), x, y, hovertemplate: HOVER, ...style };
}

/** Through points that are broken already wherever the line must be. */
function stroke(name, points, color, dash = "solid", style = {}) {
  // A line through one point would be invisible.
  const mode = points.length > 1 ? "lines" : "markers";
  return trace(name, points, { mode, line: { color, width: 1.8, dash }, marker: { color }, ...style });
}

export const line = (name, points, ...looks) => stroke(name, joined(runs(points)), ...looks);

export function dots(name, points, color, symbol = "circle") {
  const marker = { color, symbol, size: points.length > 200 ? 3 : 4, opacity: 0.7 };
  // The nearest dot may be of another time than the hovered line, so it gives its own.
  return trace(name, points, { mode: "markers", marker, hovertemplate: `${HOVER} at %{x}` });
}

/** Splits points where estimates are missing and where an angle wraps, and moves each band to the same turn as its mean. */
function runs(points, angle) {
  const turn = TURN[angle] ?? Infinity;
  const near = (value, centre) => (angle ? value - turn * Math.round((value - centre) / turn) : value);
  const result = [];
  points.forEach((point, i) => {
    if (i === 0 || point.resumes || Math.abs(point.y - points[i - 1].y) > turn / 2) result.push([]);
    result.at(-1).push({ ...point, low: near(point.low, point.y), high: near(point.high, point.y) });
  });
  return result;
}

const joined = (pieces) => pieces.flatMap((piece, i) => (i ? [{ x: piece[0].x, y: null }, ...piece] : piece));

function details({ low, high, std, error, health = "ok" }) {
  if (low == null) return "";
  const spread = [
    std != null && `std ${number(std, 3)}`,
    error != null && `error ${number(error, 2)}`,
    health !== "ok" && health,
  ].filter(Boolean);
  return `<br>90% band ${number(low, 6)} to ${number(high, 6)}<br>${spread.join(", ")}`;
}

/** A mean and its band, from points `{x, y, low, high, std, error}`. */
export function banded(name, points, color, { angle, dash } = {}) {
  if (!points.length) return [];
  const pieces = runs(points, angle);
  const edge = (piece, side) => piece.map((point) => ({ x: point.x, y: point[side] }));
  const outlines = pieces.map((piece) => [...edge(piece, "high"), ...edge(piece, "low").reverse()]);
  const fill = { mode: "none", fill: "toself", fillcolor: `${color}33`, hoverinfo: "skip", hovertemplate: "" };
  const means = joined(pieces);
  const hover = { text: means.map(details), hovertemplate: `${HOVER}%{text}` };
  return [trace("", joined(outlines), fill), stroke(name, means, color, dash, hover)];
}

/** Marks the points whose `health` is not ok. */
export function unhealthy(points) {
  const style = (health) => ({
    mode: "markers",
    marker: { color: theme(health), size: 5, symbol: "diamond" },
    hoverinfo: "skip",
    hovertemplate: "",
  });
  const marks = (health) =>
    trace(
      health,
      points.filter((point) => point.health === health),
      style(health),
    );
  return ["degraded", "lost"].map(marks).filter(({ x }) => x.length);
}

/** A sensor's readings. A censored one, such as "<0.5", is a triangle at its limit. */
export function readings(name, points, color) {
  const limits = (sign, symbol) => {
    const censored = points.filter((point) => String(point.y).startsWith(sign));
    return dots(
      `${name} ${sign}`,
      censored.map(({ x, y }) => ({ x, y: Number(y.slice(1)) })),
      color,
      symbol,
    );
  };
  // A scan's reading is a list of candidates.
  const plain = dots(
    name,
    points.flatMap(({ x, y }) => (typeof y === "string" ? [] : [y].flat().map((each) => ({ x, y: each })))),
    color,
  );
  return [plain, limits("<", "triangle-down-open"), limits(">", "triangle-up-open")].filter(({ x }) => x.length);
}

/** A shaded stripe across the chart, between two values. */
export function stripe(low, high) {
  const fillcolor = `${theme("muted")}1a`;
  return {
    type: "rect",
    layer: "below",
    xref: "paper",
    x0: 0,
    x1: 1,
    y0: low,
    y1: high,
    fillcolor,
    line: { width: 0 },
  };
}
