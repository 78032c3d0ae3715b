/** Shortcuts, and the button that lists them. None of them changes anything on the broker. */
import { useLayoutEffect, useState } from "preact/hooks";
import { Dialog } from "./parts/dialog.js";
import { Icon } from "./parts/icon.js";
import { SECTIONS } from "./sections.js";

function step(by: number): void {
  const rows = [...document.querySelectorAll<HTMLElement>("main .row-link, main summary")];
  const at = rows.indexOf(document.activeElement as HTMLElement);
  rows[at < 0 ? 0 : at + by]?.focus();
}

export function Keys() {
  const [open, setOpen] = useState(false);
  useLayoutEffect(() => {
    let going = false;
    function onKey(event: KeyboardEvent): void {
      const { key, ctrlKey, metaKey, altKey } = event;
      const target = event.target as HTMLElement;
      if (key === "Escape" && target.id === "find") target.blur();
      if (ctrlKey || metaKey || altKey || target.closest("input, textarea, dialog")) return;
      const section = going && SECTIONS.find((it) => it.key === key);
      going = key === "g";
      if (section) location.hash = `#/${section.path}`;
      else if (key === "/") document.getElementById("find")?.focus();
      else if (key === "j" || key === "k") step(key === "j" ? 1 : -1);
      else if (key === "?") setOpen(true);
      else return;
      event.preventDefault();
    }
    addEventListener("keydown", onKey);
    return () => removeEventListener("keydown", onKey);
  }, []);

  const keys = [
    ["/", "Find a run by its id"],
    ["j k", "Next and previous row"],
    ["Enter", "Open the row"],
    ...SECTIONS.map(({ key, label }) => [`g ${key}`, label]),
  ];
  return (
    <>
      <button
        class="plain keys-button"
        aria-label="Keyboard shortcuts"
        title="Keyboard shortcuts"
        onClick={() => setOpen(true)}
      >
        <Icon name="keys" />
      </button>
      {open && (
        <Dialog title="Keyboard shortcuts" onClose={() => setOpen(false)}>
          <dl class="keys">
            {keys.map(([presses = "", does]) => (
              <div key={presses}>
                <dt>{does}</dt>
                <dd>
                  {presses.split(" ").map((press) => (
                    <kbd key={press}>{press}</kbd>
                  ))}
                </dd>
              </div>
            ))}
          </dl>
          <form method="dialog" class="buttons">
            <button>Close</button>
          </form>
        </Dialog>
      )}
    </>
  );
}
