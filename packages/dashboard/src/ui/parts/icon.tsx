const PATHS = {
  overview: "M2 8h3l2-5 2.5 10L11.5 8H14",
  saga: "M2 3.5h5M5 8h6M9 12.5h5",
  queue: "M2.5 4v8M6 4v8M9 8h5M12 6l2 2-2 2",
  topic: "M2 8h12M6 8c3 0 2-4.5 5-4.5h3M6 8c3 0 2 4.5 5 4.5h3",
  letter: "M2 3.5h12v9H2zM2 4.5 8 9l6-4.5",
  clock: "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2M8 5v3l2 1.5",
  bucket: "M2 3h12v3H2zM3 6v7h10V6M6.5 9h3",
  search: "M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9M10.5 10.5l3 3",
  warning: "M8 2.5 14 13H2zM8 6.7v2.6M8 11.2v.1",
  check: "m3.5 8.5 3 3 6-7",
  cross: "m4.5 4.5 7 7M11.5 4.5l-7 7",
  undo: "M5.5 3 2.5 6l3 3M2.5 6H10a3.5 3.5 0 0 1 0 7H7",
  play: "M5 3.5v9L12.5 8z",
  pause: "M5.5 3.5v9M10.5 3.5v9",
  stop: "M4 8h8",
  download: "M8 2.5V10M5 7.5l3 3 3-3M3 13.5h10",
  chevron: "m6.5 4 4 4-4 4",
  theme: "M13.5 9.5a5.7 5.7 0 1 1-7-7 5 5 0 0 0 7 7",
  keys: "M1.5 4h13v8h-13zM4.5 6.7h.1M8 6.7h.1M11.5 6.7h.1M5 9.5h6",
  exit: "M6.5 2.5h-4v11h4M6.5 8H14M11.5 5.5 14 8l-2.5 2.5",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }) {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

export function Logo() {
  return (
    <svg class="logo" viewBox="0 0 32 32" aria-hidden="true">
      <rect width="32" height="32" rx="7" />
      <path d="M11 7h10q2 5 0 10H11q2-5 0-10M4 15q2 5 7 5h10q5 0 7-5q0 10-8 10h-8q-8 0-8-10" />
    </svg>
  );
}
