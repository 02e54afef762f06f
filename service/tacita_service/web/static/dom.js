// Every string reaches the document as a text node, so no name or description can become markup.

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** Fills the main pane from a template, and returns its `data-part` elements by name. */
export function show(template) {
  const content = document.getElementById(template).content.cloneNode(true);
  const parts = [...content.querySelectorAll("[data-part]")].map((node) => [node.dataset.part, node]);
  document.querySelector("main").replaceChildren(content);
  return Object.fromEntries(parts);
}

/** Leaves unchanged content alone, so that a live update takes neither the focus nor a selection. */
export function fill(parent, content) {
  const children = content.map((child) => (typeof child === "string" ? new Text(child) : child));
  const old = parent.childNodes;
  if (old.length === children.length && children.every((child, i) => child.isEqualNode(old[i]))) return;
  parent.replaceChildren(...children);
}

/** The service's messages put names of keys and commands in backticks. */
export function prose(text) {
  return text.split(/`([^`]+)`/).map((piece, i) => (i % 2 ? element("code", {}, piece) : piece));
}

/** A message in a tone (`ok`, `degraded`, `lost` or `new`), with a button for each entry of `choices`. */
export function notice(tone, text, choices = {}) {
  const buttons = Object.entries(choices).map(([label, action]) => {
    const button = element("button", { type: "button" }, label);
    button.addEventListener("click", action);
    return button;
  });
  return element("div", { class: `notice ${tone}` }, element("p", {}, ...prose(text)), ...buttons);
}

export const linkTo = (name) => `#/models/${encodeURIComponent(name)}`;
