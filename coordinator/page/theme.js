// Light or dark: the system's choice, until the viewer makes another.

import { element } from "./dom.js";

export function followTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const { dataset } = document.documentElement;
  const apply = () =>
    (dataset.theme = localStorage.getItem("theme") ?? (system.matches ? "dark" : "light"));
  element("theme").onclick = () => {
    const theme = dataset.theme === "dark" ? "light" : "dark";
    if ((theme === "dark") === system.matches) localStorage.removeItem("theme");
    else localStorage.setItem("theme", theme);
    apply();
  };
  system.onchange = apply;
  apply();
}
