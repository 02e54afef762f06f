// The latest estimate of a field: a grid as maps of its mean and its std, and a long vector as a profile.

import { go } from "./address.js";
import { theme, touch } from "./chart.js";
import { moment } from "./format.js";
import { banded } from "./traces.js";

export const MOST_CELLS = 20_000;
const LONGEST_LISTED = 8;
const HALF_BAND = 1.645;
const HOVER =
  "[%{y}, %{x}]<br>mean %{customdata[0]:.4~g}<br>std %{customdata[1]:.3~g}, error %{customdata[2]:.2~g}<extra></extra>";

/** A short vector, such as a position, is better read as one chart for each entry. */
export const isMapped = (shape) => shape.length > 1 || shape[0] > LONGEST_LISTED;

function caption({ shape, block, time }) {
  return `${shape.join(" × ")} ${block > 1 ? `in blocks of ${block}` : "cells"}, time ${moment(time)}`;
}

/** A click charts that cell over time, if the estimates hold it. */
function frame(field, model) {
  const click = ({ points: [{ x, y }] }) => {
    const cell = `${field.name}[${field.shape.length > 1 ? [y, x] : x}]`;
    if (model.states.includes(cell) || model.outputs.includes(cell)) go({ find: cell });
  };
  return { summary: caption(field), on: { click }, uirevision: "kept" };
}

function profile(field, model) {
  const points = field.mean.map((y, i) => {
    const std = field.std[i];
    return {
      x: i * field.block + (field.block - 1) / 2,
      y,
      low: y - HALF_BAND * std,
      high: y + HALF_BAND * std,
      std,
      error: field.error[i],
    };
  });
  return { title: `${field.name} (profile)`, traces: banded("mean", points, theme("accent")), ...frame(field, model) };
}

function map(field, model, part, colorscale) {
  const { block } = field;
  const customdata = field.mean.map((row, i) => row.map((mean, j) => [mean, field.std[i][j], field.error[i][j]]));
  const cells = { x0: (block - 1) / 2, dx: block, y0: (block - 1) / 2, dy: block };
  const colorbar = { thickness: 10, outlinewidth: 0, exponentformat: "e" };
  const axis = { showgrid: false, constrain: "domain" };
  return {
    title: `${field.name} (map of the ${part})`,
    traces: [
      { type: "heatmap", name: part, z: field[part], ...cells, customdata, hovertemplate: HOVER, colorscale, colorbar },
    ],
    x: axis,
    y: { ...axis, autorange: "reversed", scaleanchor: "x", fixedrange: touch.matches },
    hovermode: "closest",
    ...frame(field, model),
  };
}

export function fieldFigures(field, model) {
  return field.shape.length > 1
    ? [map(field, model, "mean", "Viridis"), map(field, model, "std", "Cividis")]
    : [profile(field, model)];
}
