// A text area with line numbers, coloured keys and a marked line.

import { element } from "./dom.js";

// Only for colour: the service is what reads the file.
const KEY_OR_COMMENT = /((?:^|\s)#.*|(?<![\p{L}\p{N}_-])[\p{L}_][\p{L}\p{N}_-]*(?=:(?:\s|$)))/u;

function coloured(line) {
  const pieces = line.split(KEY_OR_COMMENT).map((piece, i) => {
    if (i % 2 === 0) return piece;
    return element("span", { class: piece.includes("#") ? "comment" : "name" }, piece);
  });
  return element("div", { class: "line" }, ...pieces);
}

export class CodeArea {
  #area;
  #lines;

  constructor(area, lines) {
    this.#area = area;
    this.#lines = lines;
    area.addEventListener("input", () => this.#draw());
    area.addEventListener("keydown", (event) => this.#keepIndent(event));
  }

  get text() {
    return this.#area.value;
  }

  set text(text) {
    this.#area.value = text;
    this.#draw();
  }

  /** Marks a line, counted from 1, until the next edit, and puts the caret at its end. */
  mark(number) {
    const lines = this.#lines.children;
    const line = lines[Math.min(number, lines.length) - 1];
    const end = this.text.split("\n", number).join("\n").length;
    this.#area.focus({ preventScroll: true });
    this.#area.setSelectionRange(end, end);
    line?.classList.add("wrong");
    line?.scrollIntoView({ block: "nearest" });
  }

  #draw() {
    const lines = document.createDocumentFragment();
    for (const line of this.text.split("\n")) lines.append(coloured(line));
    this.#lines.replaceChildren(lines);
    this.#area.scrollTo(0, 0);
  }

  #keepIndent(event) {
    if (event.key !== "Enter" || event.ctrlKey || event.metaKey || event.isComposing) return;
    const line = this.text.slice(0, this.#area.selectionStart).split("\n").at(-1);
    const indent = line.match(/^ */)[0] + (line.endsWith(":") ? "  " : "");
    // Unlike setting the value, this keeps the browser's undo history.
    if (document.execCommand("insertText", false, `\n${indent}`)) event.preventDefault();
  }
}
