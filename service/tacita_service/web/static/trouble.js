// A refusal, with a way on from it.

import { notice } from "./dom.js";
import { askForToken } from "./token.js";

/** The choices that any refusal may offer. `again` repeats what was refused. */
export function waysOn(problem, again) {
  if (problem.role)
    return { "Enter a token": async () => (await askForToken(problem.message, problem.role)) && again() };
  return problem.isOutage ? { "Try again": again } : {};
}

/** Runs what a button started, and shows inside `message` why it failed. */
export async function attempt(work, message, button) {
  const slot = message.appendChild(document.createElement("div"));
  if (button) button.disabled = true;
  try {
    await work();
    slot.remove();
  } catch (problem) {
    const again = () => (slot.remove(), attempt(work, message, button));
    slot.append(notice("lost", problem.message, { ...waysOn(problem, again), Dismiss: () => slot.remove() }));
  } finally {
    if (button) button.disabled = false;
  }
}
