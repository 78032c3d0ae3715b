import { useEffect, useState } from "preact/hooks";
import { Icon } from "./icon.js";

interface Toast {
  text: string;
  bad: boolean;
}

let show: ((toast: Toast) => void) | undefined;

export function toast(text: string, bad = false): void {
  show?.({ text, bad });
}

/** Good news goes by itself. Bad news stays until it is dismissed. */
export function Toasts() {
  const [shown, setShown] = useState<Toast>();
  show = setShown;
  useEffect(() => {
    const timer = shown?.bad === false ? setTimeout(() => setShown(undefined), 5000) : undefined;
    return () => clearTimeout(timer);
  }, [shown]);
  return (
    <div class="toasts" role="status">
      {shown && (
        <p class={shown.bad ? "bad" : "good"}>
          <Icon name={shown.bad ? "warning" : "check"} />
          <span>{shown.text}</span>
          <button class="plain" aria-label="Dismiss" onClick={() => setShown(undefined)}>
            <Icon name="cross" />
          </button>
        </p>
      )}
    </div>
  );
}
