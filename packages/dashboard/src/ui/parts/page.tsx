/** The pieces that every view is laid out with. */
import type { ComponentChildren } from "preact";
import { moment, number, relative } from "../format.js";

interface HeadingProps {
  title: string;
  /** Labels and links, from the section down. */
  trail?: [string, string][];
  tag?: ComponentChildren;
  children?: ComponentChildren;
}

export function Heading({ title, trail, tag, children }: HeadingProps) {
  return (
    <header class="heading">
      {trail && (
        <nav class="trail" aria-label="Breadcrumb">
          {trail.map(([label, href]) => (
            <a key={href} href={href}>
              {label}
            </a>
          ))}
        </nav>
      )}
      <h1 class={title.length > 60 ? "long" : undefined}>{title}</h1>
      {tag}
      <div class="buttons">{children}</div>
    </header>
  );
}

export function Section(props: {
  title: string;
  aside?: ComponentChildren;
  children: ComponentChildren;
}) {
  return (
    <section aria-label={props.title}>
      <header>
        <h2>{props.title}</h2>
        {props.aside && <div class="aside">{props.aside}</div>}
      </header>
      {props.children}
    </section>
  );
}

/** Those with no value are left out. */
export function Facts({ of, large }: { of: Record<string, ComponentChildren>; large?: boolean }) {
  return (
    <dl class={`facts ${large ? "card large" : ""}`}>
      {Object.entries(of)
        .filter(([, value]) => value)
        .map(([label, value]) => (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

export function When({ time }: { time: number }) {
  return (
    <time dateTime={new Date(time).toISOString()} title={moment(time)}>
      {relative(time)}
    </time>
  );
}

/** A zero steps back, so that the eye finds the rest. */
export function Amount({ of }: { of: number }) {
  return <span class={of === 0 ? "zero" : ""}>{number(of)}</span>;
}

export function Tag({ status }: { status: string }) {
  return <span class={`tag ${status}`}>{status}</span>;
}

export function Pager({ first, next }: { first?: string | false; next?: string | false }) {
  if (!first && !next) return null;
  return (
    <nav class="buttons pager" aria-label="Pages">
      {first && (
        <a class="button" href={first}>
          First page
        </a>
      )}
      {next && (
        <a class="button" href={next}>
          Next page
        </a>
      )}
    </nav>
  );
}
