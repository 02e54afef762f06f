// The bearer token, kept for this tab only and never put in a URL.

const KEY = "tacita-token";
const dialog = document.getElementById("token");
const input = dialog.querySelector("input");
let answer = null;

export function authorization() {
  const token = sessionStorage.getItem(KEY);
  return token ? { Authorization: `Bearer ${token}` } : {};
}

/** Resolves to whether the user gave a token. Requests refused together share one dialog. */
export function askForToken(reason) {
  answer ??= new Promise((resolve) => {
    document.getElementById("token-reason").textContent = reason;
    input.value = dialog.returnValue = "";
    dialog.onclose = () => {
      const given = dialog.returnValue === "use";
      if (given) sessionStorage.setItem(KEY, input.value.trim());
      answer = null;
      resolve(given);
    };
    dialog.showModal();
  });
  return answer;
}
