/** What stands in a view's place while it loads, when it is empty, and when it fails. */
import type { ComponentChildren } from "preact";
import { type Failure, type Reading, refresh } from "../server.js";
import { Icon, type IconName } from "./icon.js";

export function isOutage(failure: Failure | undefined): boolean {
  return ["OFFLINE", "CONNECTION"].includes(failure?.code ?? "");
}

interface LoadedProps<Data> {
  reading: Reading<Data>;
  children: (data: Data) => ComponentChildren;
}

export function Loaded<Data>({ reading: { data, failure }, children }: LoadedProps<Data>) {
  if (data !== undefined) {
    // The frame speaks of an outage, once for all.
    return (
      <>
        {failure && !isOutage(failure) && (
          <p class="notice warn" role="alert">
            <Icon name="warning" />
            This may be out of date. {failure.message}
          </p>
        )}
        {children(data)}
      </>
    );
  }
  if (!failure) return <div class="loading" role="status" aria-label="Loading" />;
  if (failure.code === "NOT_FOUND")
    return (
      <Empty icon="search" title="Not found">
        {failure.message}
      </Empty>
    );
  return (
    <div class="empty bad" role="alert">
      <Icon name="warning" />
      <h2>This could not be loaded</h2>
      <p>{failure.message}</p>
      <button onClick={refresh}>Try again</button>
    </div>
  );
}

export function Empty(props: { icon: IconName; title: string; children?: ComponentChildren }) {
  return (
    <div class={`empty ${props.icon === "check" ? "good" : ""}`}>
      <Icon name={props.icon} />
      <h2>{props.title}</h2>
      {props.children && <p>{props.children}</p>}
    </div>
  );
}
