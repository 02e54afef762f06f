// A page of a fleet's members as a table. A heading sorts by its column, and a key opens its member.

import { linkTo, linkWith } from "./address.js";
import { reworded } from "./advice.js";
import { own } from "./collections.js";
import { element, muted, table } from "./dom.js";
import { moment, number, percent, withError } from "./format.js";
import { worstFirst } from "./warnings.js";

const SHOWN_QUANTITIES = 4;

const split = (quantity) => quantity.match(/^(\w+)\.(.*)$/s).slice(1);

/** Of `mean.NAME`, `std.NAME` or `event.NAME`. */
export function titleOf(quantity) {
  const [part, name] = split(quantity);
  return { mean: name, std: `std of ${name}`, event: `Chance of ${name}` }[part];
}

function valueOf({ mean, std, events }, quantity) {
  const [part, name] = split(quantity);
  if (!Object.hasOwn(part === "event" ? events : mean, name)) return "";
  return part === "event"
    ? percent(events[name])
    : part === "std"
      ? number(std[name])
      : withError(mean[name], std[name] ?? 0);
}

function heading(title, order, sort) {
  const direction = { [order]: "ascending", [`-${order}`]: "descending" }[sort];
  const first = /^(health|std\.|event\.)/.test(order) ? `-${order}` : order;
  const next = direction ? (sort === order ? `-${order}` : order) : first;
  const link = element("a", { href: linkWith({ sort: next, after: null }), "data-key": `sort ${order}` }, title);
  return element("th", direction ? { "aria-sort": direction } : {}, link);
}

function healthOf({ health, warnings }) {
  const [worst] = worstFirst(warnings);
  const badge = element("span", { class: `badge ${health ?? "new"}` }, health ?? "no readings");
  return worst
    ? [
        badge,
        element(
          "span",
          { class: "muted small", title: reworded(worst.message) },
          ` ${worst.code.replaceAll("_", " ")}`,
        ),
      ]
    : badge;
}

/** It shows the first few `quantities`, the one whose spread is drawn, and the one that it is sorted by. */
export function memberTable(model, members, { quantities, spread, sort }) {
  const usual = quantities.filter((each) => !each.startsWith("std.")).slice(0, SHOWN_QUANTITIES);
  const columns = quantities.filter((each) => [...usual, spread, sort.replace(/^-/, "")].includes(each));
  const { key, labels } = model.fleet;
  const headings = [
    heading(key, "key", sort),
    heading("Health", "health", sort),
    ...columns.map((quantity) => heading(titleOf(quantity), quantity, sort)),
    ...labels,
    heading("Latest", "time", sort),
  ];
  const rows = members.map((member) => [
    element("a", { href: linkTo(model.name, { key: member.key }), "data-key": `member ${member.key}` }, member.key),
    healthOf(member),
    ...columns.map((quantity) => valueOf(member, quantity)),
    ...labels.map((label) => own(member.labels, label) ?? ""),
    member.time === null ? "" : muted(moment(member.time)),
  ]);
  return table(headings, rows);
}
