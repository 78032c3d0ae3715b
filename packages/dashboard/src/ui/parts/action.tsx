/** A button that changes something. In read-only mode there is none. */
import type { ComponentChildren } from "preact";
import { useRef, useState } from "preact/hooks";
import { useLive } from "../live.js";
import { refresh } from "../server.js";
import { Dialog } from "./dialog.js";
import { Icon, type IconName } from "./icon.js";
import { toast } from "./toasts.js";

export interface Doing {
  /** The dialog's fields, by name. */
  fields: Partial<Record<string, string>>;
  /** The same for each try from one opening of the dialog. */
  once: string;
  progress: (text: string) => void;
}

interface ActionProps {
  label: string;
  icon?: IconName;
  tone?: "primary" | "danger";
  /** With this, a dialog asks first. It shows the children, and `confirm` on its button. */
  ask?: { title: string; confirm: string };
  children?: ComponentChildren;
  /** Gives what to tell the user. */
  run: (doing: Doing) => Promise<string>;
}

export function Action({ label, icon, tone, ask, children, run }: ActionProps) {
  // What the dialog asked about stays as it was, though the page behind it goes on changing.
  const [asked, setAsked] = useState<
    Pick<ActionProps, "ask" | "children" | "run"> & { once: string }
  >();
  const [busy, setBusy] = useState<string>();
  const [problem, setProblem] = useState<string>();
  const form = useRef<HTMLFormElement>(null);
  if (useLive().readOnly) return null;

  const close = () => form.current?.closest("dialog")?.close();
  async function perform(): Promise<void> {
    if (busy) return;
    const fields = Object.fromEntries(new FormData(form.current ?? undefined)) as Doing["fields"];
    setBusy("Working…");
    setProblem(undefined);
    try {
      toast(await (asked?.run ?? run)({ fields, once: asked?.once ?? "", progress: setBusy }));
      close();
    } catch (error) {
      if (form.current) setProblem((error as Error).message);
      else toast((error as Error).message, true);
    }
    setBusy(undefined);
    refresh();
  }

  function press(): void {
    setProblem(undefined);
    if (!ask) void perform();
    else
      setAsked({ ask, children, run, once: crypto.getRandomValues(new Uint32Array(4)).join("-") });
  }

  function submit(event: Event): void {
    event.preventDefault();
    void perform();
  }

  return (
    <>
      <button class={tone} aria-busy={busy !== undefined} onClick={press}>
        {icon && <Icon name={icon} />}
        {label}
      </button>
      {asked?.ask && (
        <Dialog title={asked.ask.title} onClose={() => setAsked(undefined)}>
          <form ref={form} onSubmit={submit}>
            {asked.children}
            {problem && (
              <p class="notice bad" role="alert">
                {problem}
              </p>
            )}
            <div class="buttons">
              <button type="button" onClick={close}>
                Back
              </button>
              <button
                class={tone === "danger" ? "danger solid" : "primary"}
                aria-busy={busy !== undefined}
              >
                {busy ?? asked.ask.confirm}
              </button>
            </div>
          </form>
        </Dialog>
      )}
    </>
  );
}
