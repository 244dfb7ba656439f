// What the viewer has chosen. It lives in the address, so that a wall display or a link can fix it.

export const choice = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function choose(changes) {
  const kept = Object.entries({ ...choice(), ...changes }).filter(([, value]) => value);
  location.hash = new URLSearchParams(kept).toString();
}

export const picks = (role, branch) => ({ "data-role": role, "data-branch": branch });

document.addEventListener("click", ({ target }) => {
  const { role, branch, kind, set, to, grid } = target.closest("[data-branch], [data-set], [data-grid]")?.dataset ?? {};
  if (branch) choose({ role, branch, ...(kind && { kind }) });
  if (set) choose({ [set]: to });
  if (grid) choose({ grid, role: "", branch: "" });
});
document.addEventListener("keydown", ({ key }) => key === "Escape" && choice().branch && choose({ role: "", branch: "" }));
