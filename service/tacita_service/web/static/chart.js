// One titled card with a Plotly chart. Titles and legends are outside Plotly, which would read markup in them.

import { Problem } from "./api.js";
import { element, fill } from "./dom.js";

const CONFIG = {
  displayModeBar: false,
  responsive: true,
  showTips: false,
  doubleClick: "autosize",
  showAxisRangeEntryBoxes: false,
  showAxisDragHandles: false,
};
export const touch = matchMedia("(pointer: coarse)");
export const darkness = matchMedia("(prefers-color-scheme: dark)");
let loading = null;

/** Plotly is large, so the list and the editor do not wait for it. */
export function loadPlotly() {
  loading ??= new Promise((onload, reject) => {
    const onerror = () => {
      loading = null;
      reject(new Problem(0, { title: "The chart library did not load." }));
    };
    document.head.append(Object.assign(element("script", { src: "static/plotly.min.js" }), { onload, onerror }));
  });
  return loading;
}

export const theme = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const palette = () => theme("series").split(" ");

function layout({ x = {}, y = {}, ...rest }, width) {
  const axis = {
    type: "linear",
    automargin: true,
    gridcolor: theme("grid"),
    zeroline: false,
    exponentformat: "e",
    minexponent: 6,
    ticklabelstandoff: 4,
    fixedrange: touch.matches, // On a phone, a drag must scroll the page and not zoom the chart.
  };
  // A date's label is wide, and one at either end must still fit.
  const dates = x.type === "date" ? { nticks: Math.max(4, Math.floor(width / 90)), tickangle: 0 } : {};
  return {
    margin: { t: 10, r: x.type === "date" ? 38 : 12, b: x.type === "date" ? 40 : 26, l: 48 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: theme("muted") },
    hoverlabel: { bgcolor: theme("surface"), bordercolor: theme("border"), font: { color: theme("text") } },
    hovermode: "x unified",
    dragmode: touch.matches ? false : "zoom",
    showlegend: false,
    xaxis: { ...axis, nticks: 7, spikethickness: 1, spikecolor: theme("muted"), ...dates, ...structuredClone(x) },
    yaxis: { ...axis, nticks: 6, fixedrange: true, ...y },
    ...rest,
  };
}

class Chart {
  #handlers = null;

  constructor(title) {
    this.summary = element("div");
    this.plot = element("div", { class: "plot", role: "img", "aria-label": `Chart of ${title}` });
    const header = element("header", {}, element("h3", {}, title), this.summary);
    this.card = element("section", { class: "card chart" }, header, this.plot);
  }

  draw({ title, summary, traces, on = {}, ...frame }) {
    fill(this.summary, [summary].flat());
    Plotly.react(this.plot, traces, layout(frame, this.plot.clientWidth), CONFIG);
    const isNew = !this.#handlers;
    this.#handlers = on;
    for (const name of isNew ? ["relayout", "click"] : [])
      this.plot.on(`plotly_${name}`, (event) => this.#handlers[name]?.(event));
  }
}

/** The charts inside one element, reused from one drawing to the next. */
export class Charts {
  #parent;
  #charts = [];
  #titles = "";
  #postponed = null;

  constructor(parent, signal) {
    this.#parent = parent;
    this.signal = signal;
    signal.addEventListener("abort", () => this.#clear());
  }

  /** Each figure is `{title, summary, traces, x, y, on}`, and any more of a Plotly layout. */
  draw(figures) {
    clearTimeout(this.#postponed);
    if (this.signal.aborted) return;
    // Plotly lays this cover over the page during a drag, which a drawing would break off.
    if (document.querySelector(".dragcover")) return void (this.#postponed = setTimeout(() => this.draw(figures), 200));
    const titles = JSON.stringify(figures.map((figure) => figure.title));
    if (titles !== this.#titles) {
      this.#clear();
      this.#titles = titles;
      this.#charts = figures.map((figure) => new Chart(figure.title));
      this.#parent.append(...this.#charts.map((chart) => chart.card));
    }
    figures.forEach((figure, i) => this.#charts[i].draw(figure));
  }

  #clear() {
    for (const chart of this.#charts) Plotly.purge(chart.plot);
    this.#parent.replaceChildren();
    this.#charts = [];
  }
}
