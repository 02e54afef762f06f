// Edits that are not registered yet. They outlast a look elsewhere and a reload, and closing the tab asks first.

const PREFIX = `tacita-draft ${location.pathname} `;

const keyOf = (model = "") => PREFIX + model;
const inMemory = new Map();

/** `{name, text, etag}`, where `etag` is that of the version which the edits began from. A new model has no `model`. */
export const draftOf = (model) => inMemory.get(keyOf(model)) ?? JSON.parse(sessionStorage.getItem(keyOf(model)));

export function keepDraft(model, draft) {
  inMemory.set(keyOf(model), draft);
  try {
    sessionStorage.setItem(keyOf(model), JSON.stringify(draft));
  } catch {
    sessionStorage.removeItem(keyOf(model)); // The storage is full. The question before a reload still guards it.
  }
}

export function dropDraft(model) {
  inMemory.delete(keyOf(model));
  sessionStorage.removeItem(keyOf(model));
}

addEventListener("beforeunload", (event) => {
  if (inMemory.size || Object.keys(sessionStorage).some((key) => key.startsWith(PREFIX))) event.preventDefault();
});
