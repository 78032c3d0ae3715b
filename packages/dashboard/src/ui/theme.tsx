/** The theme is the system's, until the user chooses the other. */
import { Icon } from "./parts/icon.js";

const KEY = "longship-theme-1";
const root = document.documentElement;

function withStorage(use: (storage: Storage) => void): void {
  try {
    use(localStorage);
  } catch {
    // The browser forbids storage, so a choice lasts as long as the page.
  }
}

withStorage((storage) => (root.style.colorScheme = storage.getItem(KEY) ?? ""));

function toggle(): void {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const next = (root.style.colorScheme || system) === "dark" ? "light" : "dark";
  root.style.colorScheme = next === system ? "" : next;
  withStorage((storage) => storage.setItem(KEY, root.style.colorScheme));
}

export function ThemeButton() {
  return (
    <button class="plain" aria-label="Switch theme" title="Switch theme" onClick={toggle}>
      <Icon name="theme" />
    </button>
  );
}
