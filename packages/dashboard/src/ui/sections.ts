/** In the sidebar's order. `g` and then `key` goes there. */
export const SECTIONS = [
  { path: "", label: "Overview", icon: "overview", key: "o" },
  { path: "sagas", label: "Sagas", icon: "saga", key: "s" },
  { path: "queues", label: "Queues", icon: "queue", key: "q" },
  { path: "topics", label: "Topics", icon: "topic", key: "t" },
  { path: "dead", label: "Dead letters", icon: "letter", key: "d" },
  { path: "schedules", label: "Schedules", icon: "clock", key: "c" },
  { path: "buckets", label: "Buckets", icon: "bucket", key: "b" },
] as const;
