// The bearer token, kept for this tab only and never put in a URL.

const KEY = "tacita-token";
const ROLES = ["read", "write", "admin"];
const dialog = document.getElementById("token");
const reason = document.getElementById("token-reason");
const input = dialog.querySelector("input");
const badge = document.getElementById("role");
let answer = null;
let wanted = "read";

const headerFor = (token) => (token ? { Authorization: `Bearer ${token}` } : {});
export const authorization = () => headerFor(sessionStorage.getItem(KEY));

/** Null if the service does not know the token. */
async function roleOf(token) {
  const response = await fetch("v1/access", {
    headers: headerFor(token),
    cache: "no-store",
    signal: AbortSignal.timeout(10_000),
  });
  if (response.status === 401) return null;
  if (!response.ok) throw new Error(response.statusText);
  return (await response.json()).role;
}

/** Says in the header what the token cannot do, before any work is wasted. */
export async function showRole() {
  const token = sessionStorage.getItem(KEY);
  const role = token && (await roleOf(token).catch(() => null));
  badge.textContent = { read: "Read only", write: "Cannot edit" }[role] ?? "";
  badge.hidden = !badge.textContent;
}

/** A token that works is never given up for one that does not. */
async function objectionTo(token) {
  try {
    const role = await roleOf(token);
    if (!role) return "The service does not know this token.";
    return ROLES.indexOf(role) < ROLES.indexOf(wanted)
      ? `This token has the ${role} role, and ${wanted} is needed.`
      : "";
  } catch {
    return "The service cannot be reached.";
  }
}

dialog.querySelector("form").addEventListener("submit", async (event) => {
  if (event.submitter.value !== "use") return;
  event.preventDefault();
  const token = input.value.trim();
  const objection = token && (await objectionTo(token));
  if (!dialog.open) return;
  if (objection) {
    reason.textContent = objection;
    reason.className = "danger";
    return input.select();
  }
  sessionStorage.setItem(KEY, token);
  dialog.close("use");
  showRole();
});

/** Resolves to whether the user gave a token of at least this role. Requests refused together share one dialog. */
export function askForToken(why, role = "read") {
  answer ??= new Promise((resolve) => {
    Object.assign(reason, { textContent: why, className: "muted" });
    wanted = role;
    input.value = dialog.returnValue = "";
    dialog.onclose = () => {
      answer = null;
      resolve(dialog.returnValue === "use");
    };
    dialog.showModal();
  });
  return answer;
}
