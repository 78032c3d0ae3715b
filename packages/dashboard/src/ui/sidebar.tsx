import { useState } from "preact/hooks";
import type { Count, Session } from "../protocol.js";
import { counted } from "./format.js";
import { Keys } from "./keys.js";
import { to } from "./links.js";
import { queuesAndGroups, useLive } from "./live.js";
import { Icon, Logo } from "./parts/icon.js";
import { SECTIONS } from "./sections.js";
import { post, refresh } from "./server.js";
import { ThemeButton } from "./theme.js";

export function Sidebar({ session, section }: { session: Session; section: string }) {
  const { sagas, queues } = useLive();
  const stuck = sagas.data?.map(({ counts }) => counts.stuck) ?? [];
  const dead = queues.data ? queuesAndGroups(queues.data) : [];
  const badges: Partial<Record<string, Count>> = {
    sagas: {
      count: stuck.reduce((sum, it) => sum + it.count, 0),
      more: stuck.some((it) => it.more),
    },
    dead: { count: dead.reduce((sum, it) => sum + it.now.dead, 0), more: false },
  };
  const down = queues.failure !== undefined;

  return (
    <header class="sidebar">
      <a class="brand" href="#/">
        <Logo />
        <span>
          Longship
          {session.title && <small>{session.title}</small>}
        </span>
      </a>
      <Search />
      <nav aria-label="Sections">
        {SECTIONS.map(({ path, label, icon }) => {
          const badge = badges[path];
          return (
            <a key={path} href={`#/${path}`} aria-current={path === section ? "page" : undefined}>
              <Icon name={icon} />
              {label}
              {badge && badge.count > 0 && (
                <span class="badge">
                  {counted(badge)}
                  {path === "sagas" && " stuck"}
                </span>
              )}
            </a>
          );
        })}
      </nav>
      <footer>
        <span class={`pulse ${down ? "warn" : queues.data ? "good" : ""}`}>
          {down ? "Not live" : queues.data ? "Live" : "Loading"}
          {session.readOnly && " · read-only"}
        </span>
        <Keys />
        <ThemeButton />
        {session.usesToken && (
          <button
            class="plain"
            aria-label="Sign out"
            title="Sign out"
            onClick={() => void post("signOut", {}).then(refresh, refresh)}
          >
            <Icon name="exit" />
          </button>
        )}
      </footer>
    </header>
  );
}

function Search() {
  const [id, setId] = useState("");
  function find(event: Event) {
    event.preventDefault();
    if (id) location.hash = to.find(id);
    setId("");
  }
  return (
    <form class="search" role="search" onSubmit={find}>
      <Icon name="search" />
      <input
        id="find"
        aria-label="Find a run by its id"
        placeholder="Find a run by id"
        autocomplete="off"
        spellcheck={false}
        maxLength={1024}
        value={id}
        onInput={(event) => setId(event.currentTarget.value)}
      />
      <kbd aria-hidden="true">/</kbd>
    </form>
  );
}
