// Every string reaches the document as a text node, so no name or description can become markup.

// Longer than a double click.
const ARMING_MS = 700;

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const muted = (...children) => element("span", { class: "muted" }, ...children);

/** Fills an element from a template, and returns its `data-part` elements by name. */
export function show(template, parent = document.querySelector("main")) {
  const content = document.getElementById(template).content.cloneNode(true);
  const parts = [...content.querySelectorAll("[data-part]")].map((node) => [node.dataset.part, node]);
  parent.replaceChildren(content);
  return Object.fromEntries(parts);
}

function patch(parent, children) {
  children.forEach((child, i) => {
    const old = parent.childNodes[i];
    if (!old) return parent.append(child);
    if (child instanceof Text || old.nodeName !== child.nodeName)
      return old.isEqualNode(child) || old.replaceWith(child);
    for (const name of old.getAttributeNames()) if (!child.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of child.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    old.onclick = child.onclick;
    patch(old, [...child.childNodes]);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

/** Changes only what differs, so that a live update takes neither a selection nor a click. The focus follows its `data-key`. */
export function fill(parent, content) {
  const focused = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  patch(
    parent,
    content.map((child) => (typeof child === "string" ? new Text(child) : child)),
  );
  if (!focused || document.activeElement.dataset.key === focused) return;
  parent.querySelector(`[data-key="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
}

/** The service's messages put names of keys and commands in backticks. */
export function prose(text) {
  return text.split(/`([^`]+)`/).map((piece, i) => (i % 2 ? element("code", {}, piece) : piece));
}

/** A message in a tone (`ok`, `degraded`, `lost` or `new`), with a button for each entry of `choices`. */
export function notice(tone, text, choices = {}) {
  const buttons = Object.entries(choices).map(([label, action]) => {
    return Object.assign(element("button", { type: "button" }, label), {
      onclick: (event) => event.detail > 1 || action(),
    });
  });
  return element("div", { class: `notice ${tone}` }, element("p", {}, ...prose(text)), ...buttons);
}

/** The same for an answer to a click. Its buttons may appear under the pointer, so they wait for a separate act. */
export function question(tone, text, choices) {
  const node = notice(tone, text, choices);
  for (const button of node.querySelectorAll("button")) {
    button.disabled = true;
    setTimeout(() => (button.disabled = false), ARMING_MS);
  }
  return node;
}

/** `headings` are `th` elements or text. Each row is a list of cells, and each cell a list of children or one. */
export function table(headings, rows) {
  const head = headings.map((heading) => (typeof heading === "string" ? element("th", {}, heading) : heading));
  const body = rows.map((cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, ...[cell].flat()))));
  return element("table", {}, element("thead", {}, element("tr", {}, ...head)), element("tbody", {}, ...body));
}
