import type { JSX } from 'preact';
import type { AxisTitle, ChartPoint } from '../../bench/for-reports';
import { Frame, largest, Legend, SERIES_COLOURS, timeAxis, type Axis } from './frame';

export interface Series {
  name: string;
  points: ChartPoint[];
}

export const seriesClass = (index: number): string => `series-${index % SERIES_COLOURS}`;

export function LineChart(props: {
  title: string;
  width: number;
  x: AxisTitle;
  y: AxisTitle;
  series: Series[];
}): JSX.Element | null {
  const { title, width, series } = props;
  const points = series.flatMap((each) => each.points);
  if (points.length === 0) return null;
  // Headroom keeps the labels of the outermost markers inside the frame.
  const room = points.some(({ label }) => label !== undefined) ? 1.12 : 1;
  const axis = (name: AxisTitle, values: number[]): Axis =>
    typeof name === 'string'
      ? { title: name, max: largest(values) * room }
      : timeAxis(name.time, largest(values) * room);

  return (
    <figure>
      <figcaption>{title}</figcaption>
      <Frame
        label={title}
        width={width}
        height={220}
        x={axis(
          props.x,
          points.map(({ x }) => x),
        )}
        y={axis(
          props.y,
          points.map(({ y }) => y),
        )}
      >
        {({ x, y }) =>
          series.map((each, index) => (
            <g class={seriesClass(index)}>
              <polyline
                class={index < SERIES_COLOURS ? 'line' : 'line dashed'}
                points={each.points.map((point) => `${x(point.x)},${y(point.y)}`).join(' ')}
              />
              {each.points
                .filter(({ label }) => label !== undefined)
                .map((point) => (
                  <g>
                    <circle class="marker" cx={x(point.x)} cy={y(point.y)} r={4}>
                      <title>{point.tooltip}</title>
                    </circle>
                    <text x={x(point.x) - 7} y={y(point.y) - 4} text-anchor="end">
                      {point.label}
                    </text>
                  </g>
                ))}
            </g>
          ))
        }
      </Frame>
      {series.length > 1 && <Legend entries={series.map(({ name }, index) => [seriesClass(index), name])} />}
    </figure>
  );
}
