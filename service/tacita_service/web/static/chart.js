// One titled card with a Plotly chart. Titles and legends are outside Plotly, which would read markup in them.

import { Problem } from "./api.js";
import { element, fill } from "./dom.js";

const CONFIG = { displayModeBar: false, responsive: true, showTips: false };
const touch = matchMedia("(pointer: coarse)");

/** Plotly is large, so the list and the editor do not wait for it. */
export async function loadPlotly() {
  if (window.Plotly) return;
  await new Promise((onload, reject) => {
    const onerror = () => reject(new Problem(0, { title: "The chart library did not load." }));
    document.head.append(Object.assign(element("script", { src: "static/plotly.min.js" }), { onload, onerror }));
  });
}

export const theme = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

function layout({ calendar, range, y = {}, shapes = [] }) {
  const axis = {
    gridcolor: theme("grid"),
    zeroline: false,
    exponentformat: "e",
    minexponent: 6,
    ticklabelstandoff: 4,
    fixedrange: touch.matches, // On a phone, a drag must scroll the page and not zoom the chart.
  };
  return {
    margin: { t: 10, r: 10, b: calendar ? 40 : 26, l: 48 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: theme("muted") },
    hoverlabel: { bgcolor: theme("surface"), bordercolor: theme("border"), font: { color: theme("text") } },
    hovermode: "x unified",
    dragmode: touch.matches ? false : "zoom",
    showlegend: false,
    uirevision: "kept", // A zoom outlasts live updates.
    xaxis: { ...axis, type: calendar ? "date" : "linear", range: [...range], nticks: 7, spikethickness: 1, spikecolor: theme("muted") },
    yaxis: { ...axis, type: "linear", automargin: true, nticks: 6, ...y },
    shapes,
  };
}

class Chart {
  constructor(title) {
    this.summary = element("div");
    this.plot = element("div", { class: "plot", role: "img", "aria-label": `Chart of ${title}` });
    const header = element("header", {}, element("h3", {}, title), this.summary);
    this.card = element("section", { class: "card chart" }, header, this.plot);
  }

  draw({ summary, traces, ...frame }) {
    fill(this.summary, [summary]);
    Plotly.react(this.plot, traces, layout(frame), CONFIG);
  }
}

/** The charts inside one element, reused from one drawing to the next. */
export class Charts {
  #parent;
  #charts = [];
  #titles = "";

  constructor(parent) {
    this.#parent = parent;
  }

  /** Each figure is `{title, summary, traces, y, shapes}`; `frame` is the time axis that they share. */
  draw(figures, frame) {
    const titles = JSON.stringify(figures.map((figure) => figure.title));
    if (titles !== this.#titles) {
      this.clear();
      this.#titles = titles;
      this.#charts = figures.map((figure) => new Chart(figure.title));
      this.#parent.append(...this.#charts.map((chart) => chart.card));
    }
    figures.forEach((figure, i) => this.#charts[i].draw({ ...figure, ...frame }));
  }

  clear() {
    for (const chart of this.#charts) Plotly.purge(chart.plot);
    this.#parent.replaceChildren();
    this.#charts = [];
    this.#titles = "";
  }
}
