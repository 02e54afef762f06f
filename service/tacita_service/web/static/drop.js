// Files dropped anywhere on the page.

const overlay = document.getElementById("drop");
const MODEL_FILE = /\.ya?ml$/i;

/**
 * `current()` gives the open view's `{invitation, take, takesModels}`, or null.
 * A model file goes to `openModel` unless the view takes it.
 */
export function acceptDrops(current, openModel) {
  const hasFiles = (event) => event.dataTransfer?.types.includes("Files");
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    overlay.firstChild.textContent = current()?.invitation ?? "Drop a model file to open it";
    overlay.hidden = false;
  });
  addEventListener("dragleave", (event) => {
    if (!event.relatedTarget) overlay.hidden = true;
  });
  addEventListener("drop", async (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    overlay.hidden = true;
    const view = current();
    for (const file of [...event.dataTransfer.files]) {
      if (!view || (MODEL_FILE.test(file.name) && !view.takesModels)) return openModel(file);
      await view.take(file);
    }
  });
}
