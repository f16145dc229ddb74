import { createSignal } from "./signal.ts";

type Theme = "light" | "dark";

const KEY = "longhaul.theme";
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = (): Theme => (prefersDark.matches ? "dark" : "light");

/** A browser that blocks storage throws when it is touched. The choice then lasts as long as the page. */
function withStorage<Result>(use: (storage: Storage) => Result): Result | undefined {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}

function storedTheme(): Theme {
  const chosen = withStorage((storage) => storage.getItem(KEY));
  return chosen === "light" || chosen === "dark" ? chosen : systemTheme();
}

export const theme = createSignal(storedTheme());

function show(wanted: Theme): void {
  document.documentElement.dataset.theme = wanted;
  theme.set(wanted);
}

/** Going back to the system's theme also follows the system again. */
export function switchTheme(): void {
  const next = theme.get() === "dark" ? "light" : "dark";
  withStorage((storage) => (next === systemTheme() ? storage.removeItem(KEY) : storage.setItem(KEY, next)));
  show(next);
}

show(theme.get());
prefersDark.addEventListener("change", () => show(storedTheme()));
