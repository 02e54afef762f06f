// Sends files of observations as they are: the service works out their format, encoding, separators and dates.

import { reworded } from "./advice.js";
import { json, modelPath } from "./api.js";
import { element, notice, question } from "./dom.js";
import { firstFew, plural } from "./format.js";
import { waysOn } from "./trouble.js";

const SHOWN_NOTES = 5;
const boards = new Map();

/** The element with the outcomes of a model's files. What is not a plain success yet outlasts a look elsewhere. */
export function outcomesOf(name, signal) {
  if (!boards.has(name)) boards.set(name, element("div"));
  const board = boards.get(name);
  signal.addEventListener("abort", () =>
    board.querySelectorAll(".ok").forEach((outcome) => outcome.parentNode.remove()),
  );
  return board;
}

function summary(file, receipt, choices) {
  const counts = [`${plural(receipt.accepted, "observation")} accepted`];
  if (receipt.duplicates) counts.push(`${plural(receipt.duplicates, "duplicate")} ignored`);
  if (receipt.rejected) counts.push(`${plural(receipt.rejected, "row")} skipped`);
  if (receipt.new_members) counts.push(plural(receipt.new_members, "new member"));
  const notes = [
    ...receipt.errors.map((error) => error.detail),
    ...receipt.warnings.map((warning) => warning.message),
  ].map(reworded);
  return notice(
    notes.length ? "degraded" : "ok",
    [`${file.name}: ${counts.join(", ")}.`, ...firstFew(notes, SHOWN_NOTES)].join("\n"),
    choices,
  );
}

/** The options that would get past a refusal, by the label of their button. */
function remedies({ code, details }, options) {
  if (details.detail?.includes("`decimal`"))
    return { "Decimal point": { decimal: "point" }, "Decimal comma": { decimal: "comma" } };
  const skip = (details.row || code === "too_many_members") &&
    !options.on_error && { "Skip bad rows": { on_error: "skip" } };
  return { ...(code === "id_conflict" && { "Replace the stored ones": { on_conflict: "replace" } }), ...skip };
}

async function send(name, file, slot, options = {}) {
  slot.replaceChildren(notice("new", `Sending ${file.name}…`));
  const dismiss = { Dismiss: () => slot.remove() };
  try {
    // `once`: readings that are stored already count once, whichever file or way they came by.
    const receipt = await json(modelPath(name, "/observations"), {
      method: "POST",
      query: { once: true, ...options },
      body: file,
    });
    slot.replaceChildren(summary(file, receipt, dismiss));
  } catch (problem) {
    const again = (more) => () => send(name, file, slot, { ...options, ...more });
    const choices = Object.fromEntries(
      Object.entries(remedies(problem, options)).map(([label, more]) => [label, again(more)]),
    );
    slot.replaceChildren(
      question("lost", `${file.name}: ${problem.message}`, { ...choices, ...waysOn(problem, again()), ...dismiss }),
    );
  }
}

/** Each file's outcome stays inside `message` until it is dismissed. They go in the order of their names, as logs are named by date. */
export async function upload(name, files, message) {
  const ordered = files.toSorted((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  const slots = ordered.map((file) =>
    message.appendChild(element("div", {}, notice("new", `${file.name} is waiting.`))),
  );
  for (const [i, file] of ordered.entries()) await send(name, file, slots[i]);
}
