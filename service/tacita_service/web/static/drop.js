// Files dropped anywhere on the page.

const overlay = document.getElementById("drop");

export const isModelFile = (file) => /\.ya?ml$/i.test(file.name);
export const stemOf = (file) => file.name.replace(/\.[^.]*$/, "");

/** `current()` gives the open view's `{invitation, take}`, or null. Without a view, the files go to `otherwise`. */
export function acceptDrops(current, otherwise) {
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
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    overlay.hidden = true;
    (current()?.take ?? otherwise)([...event.dataTransfer.files]);
  });
}
