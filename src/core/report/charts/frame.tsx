import type { ComponentChildren, JSX } from 'preact';

const MARGIN = { top: 8, right: 16, bottom: 38, left: 52 };
export const SERIES_COLOURS = 6;

export interface Axis {
  title: string;
  max: number;
  /** Divides the values for the tick labels, as when milliseconds are shown as seconds. */
  divisor?: number;
  /** In place of round numbers. The axis then ends at `max`. */
  ticks?: { at: number; label: string }[];
  /** Rows that have no scale. */
  hidden?: boolean;
}

export interface Scales {
  x: (value: number) => number;
  y: (value: number) => number;
}

export function timeAxis(title: string, maxMs: number): Axis {
  return maxMs >= 2000 ? { title: `${title} (s)`, max: maxMs, divisor: 1000 } : { title: `${title} (ms)`, max: maxMs };
}

export function largest(values: number[]): number {
  return values.reduce((most, value) => Math.max(most, value), 0);
}

/** Round steps from 0 that cover `max`. */
function ticksFor(max: number, wanted: number): number[] {
  const rough = (max > 0 && Number.isFinite(max) ? max : 1) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 2.5, 5].find((multiple) => multiple * power >= rough) ?? 10);
  return Array.from({ length: Math.ceil((rough * wanted) / step - 1e-9) + 1 }, (_, index) => index * step);
}

/** Axes from zero, a grid and titles. The children draw the data with the scales. */
export function Frame(props: {
  label: string;
  width: number;
  height: number;
  x: Axis;
  y: Axis;
  children: (scales: Scales) => ComponentChildren;
}): JSX.Element {
  const { width, height, x, y } = props;
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const xTicks = x.ticks?.map(({ at }) => at) ?? ticksFor(x.max, Math.max(2, Math.floor(width / 90)));
  const yTicks = y.hidden ? [] : ticksFor(y.max, height > 150 ? 4 : 2);
  const round = (pixels: number): number => Math.round(pixels * 10) / 10;
  const scales: Scales = {
    x: (value) => round(left + (value / (x.ticks ? x.max : (xTicks.at(-1) ?? 1))) * (right - left)),
    y: (value) => round(bottom - (value / (yTicks.at(-1) ?? y.max)) * (bottom - top)),
  };
  const tickLabel = (value: number, { divisor = 1, ticks }: Axis): string =>
    ticks?.find(({ at }) => at === value)?.label ?? Number((value / divisor).toPrecision(6)).toLocaleString('en-US');

  return (
    <svg
      class="chart"
      role="img"
      aria-label={props.label}
      viewBox={`0 0 ${width} ${height}`}
      width={width}
      height={height}
    >
      {xTicks.map((tick) => (
        <g>
          <line class="grid" x1={scales.x(tick)} x2={scales.x(tick)} y1={top} y2={bottom} />
          <text x={scales.x(tick)} y={bottom + 15} text-anchor="middle">
            {tickLabel(tick, x)}
          </text>
        </g>
      ))}
      {yTicks.map((tick) => (
        <g>
          <line class="grid" x1={left} x2={right} y1={scales.y(tick)} y2={scales.y(tick)} />
          <text x={left - 6} y={scales.y(tick) + 4} text-anchor="end">
            {tickLabel(tick, y)}
          </text>
        </g>
      ))}
      <text x={(left + right) / 2} y={height - 4} text-anchor="middle">
        {x.title}
      </text>
      <text transform={`translate(11 ${(top + bottom) / 2}) rotate(-90)`} text-anchor="middle">
        {y.title}
      </text>
      {props.children(scales)}
    </svg>
  );
}

export function Legend({ entries }: { entries: [className: string, label: string][] }): JSX.Element {
  return (
    <ul class="legend">
      {entries.map(([className, label]) => (
        <li>
          <span class={`swatch ${className}`} />
          {label}
        </li>
      ))}
    </ul>
  );
}
