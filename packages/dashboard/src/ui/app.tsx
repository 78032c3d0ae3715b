import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import type { Session } from "../protocol.js";
import { usePlace } from "./links.js";
import { LiveContext } from "./live.js";
import { Icon } from "./parts/icon.js";
import { isOutage, Loaded } from "./parts/states.js";
import { Toasts } from "./parts/toasts.js";
import { route } from "./routes.js";
import { useRead } from "./server.js";
import { Sidebar } from "./sidebar.js";
import { SignIn } from "./views/sign-in.js";

export function App() {
  const session = useRead("session", {}, 10_000);
  if (session.failure?.code === "TOKEN") return <SignIn />;
  if (session.data) return <Frame session={session.data} />;
  return (
    <main class="alone">
      <Loaded reading={session}>{() => null}</Loaded>
    </main>
  );
}

function Frame({ session }: { session: Session }) {
  const place = usePlace();
  const live = {
    readOnly: session.readOnly,
    sagas: useRead("sagas", {}, 3000),
    queues: useRead("queues", {}),
  };
  const outage = [live.queues, live.sagas].find(
    ({ data, failure }) => data && isOutage(failure),
  )?.failure;
  const main = useRef<HTMLElement>(null);
  const path = JSON.stringify(place.parts);

  // A new view is read from its top, by eye and by keyboard alike.
  const first = useRef(true);
  useLayoutEffect(() => {
    if (!first.current) main.current?.focus({ preventScroll: true });
    first.current = false;
    scrollTo(0, 0);
  }, [path]);
  useEffect(() => {
    document.title = [place.parts.at(-1), session.title, "Longship"].filter(Boolean).join(" · ");
  }, [path, session.title]);

  return (
    <LiveContext.Provider value={live}>
      <div class="frame">
        <button class="skip" onClick={() => main.current?.focus()}>
          Skip to content
        </button>
        <Sidebar session={session} section={place.parts[0] ?? ""} />
        <main ref={main} tabIndex={-1}>
          {outage && (
            <p class="notice warn outage" role="alert">
              <Icon name="warning" />
              {outage.message} What you see may be out of date. Trying again…
            </p>
          )}
          <div key={path} class="view">
            {route(place)}
          </div>
        </main>
        <Toasts />
      </div>
    </LiveContext.Provider>
  );
}
