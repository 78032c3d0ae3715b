import { useState } from "preact/hooks";
import type { Sample } from "../../protocol.js";
import { clock } from "../format.js";

type Field = Exclude<keyof Sample, "at">;

/** The samples are drawn in a box of 100 by 100, which is stretched to fit. */
const BOX = { viewBox: "0 0 100 100", preserveAspectRatio: "none" };
const SHORTEST = 60_000;
/** Nobody was looking, so the line is broken. */
const GAP = 90_000;

function scales(samples: Sample[], fields: Field[]) {
  const end = samples.at(-1)?.at ?? 0;
  const start = Math.min(samples[0]?.at ?? 0, end - SHORTEST);
  const most = Math.max(
    ...fields.flatMap((field) => samples.map((sample) => sample[field] ?? 0)),
    2,
  );
  const power = 10 ** Math.floor(Math.log10(most));
  const top = power * ([1, 2, 4, 6, 8].find((step) => step * power >= most) ?? 10);
  return { start, end, top, x: (at: number) => ((at - start) / (end - start)) * 100 };
}

function Line({
  samples,
  field,
  on,
  fill,
}: {
  samples: Sample[];
  field: Field;
  on: ReturnType<typeof scales>;
  fill: boolean;
}) {
  const stretches: [number, number][][] = [];
  let last = -Infinity;
  for (const { at, [field]: value } of samples) {
    if (value === undefined) continue;
    if (at - last > GAP) stretches.push([]);
    stretches.at(-1)?.push([on.x(at), 100 - (value / on.top) * 100]);
    last = at;
  }
  const line = (points: number[][]) => `M${points.join("L")}h0`;
  const area = (points: number[][]) => `${line(points)}V100H${points[0]?.[0] ?? 0}z`;
  return (
    <g class={`series ${field}`}>
      {fill && <path class="area" d={stretches.map(area).join("")} />}
      <path class="line" d={stretches.map(line).join("")} />
    </g>
  );
}

export function Spark({ samples, field }: { samples: Sample[]; field: Field }) {
  return (
    <svg class="spark" {...BOX} aria-hidden="true">
      <Line samples={samples} field={field} on={scales(samples, [field])} fill />
    </svg>
  );
}

interface ChartProps {
  title: string;
  samples: Sample[];
  /** The first is filled. */
  fields: Field[];
  format: (value: number) => string;
}

export function Chart({ title, samples, fields, format }: ChartProps) {
  const [pointer, setPointer] = useState<number>();
  const on = scales(samples, fields);
  const away = ({ at }: Sample) => Math.abs(on.x(at) - (pointer ?? 100));
  const shown = samples.reduce<Sample | undefined>(
    (best, it) => (best && away(best) < away(it) ? best : it),
    undefined,
  );

  function point(event: PointerEvent): void {
    const { left, width } = (event.currentTarget as Element).getBoundingClientRect();
    setPointer(((event.clientX - left) / width) * 100);
  }

  return (
    <figure class="card chart">
      <figcaption>
        <h2>{title}</h2>
        {pointer !== undefined && shown && <time>{clock(shown.at)}</time>}
        {fields.map((field) => {
          const value = shown?.[field];
          return (
            <span key={field} class={`series ${field}`}>
              {field} <b>{value === undefined ? "–" : format(value)}</b>
            </span>
          );
        })}
      </figcaption>
      <div class="y" aria-hidden="true">
        {[on.top, on.top / 2, 0].map((value) => (
          <span key={value}>{format(value)}</span>
        ))}
      </div>
      <svg
        {...BOX}
        aria-hidden="true"
        onPointerMove={point}
        onPointerLeave={() => setPointer(undefined)}
      >
        <path class="grid" d="M0 0H100M0 50H100M0 100H100" />
        {fields.toReversed().map((field) => (
          <Line key={field} samples={samples} field={field} on={on} fill={field === fields[0]} />
        ))}
        {pointer !== undefined && shown && <path class="cursor" d={`M${on.x(shown.at)} 0V100`} />}
      </svg>
      <div class="x" aria-hidden="true">
        {[on.start, (on.start + on.end) / 2, on.end].map((at) => (
          <span key={at}>{clock(at)}</span>
        ))}
      </div>
    </figure>
  );
}
