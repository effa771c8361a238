import type { JSX } from 'preact';
import type { FitAnswer } from '../../src/core/fit/answer';
import { describeLargest } from '../../src/core/fit/fit-facts';
import type { Footprint } from '../../src/core/fit/footprint';
import { CONTEXT_STEP, forecast, type Forecast } from '../../src/core/fit/forecast';
import { limitOf } from '../../src/core/fit/verdict';
import { Frame, Legend, MARGIN, type Tick } from '../../src/core/report/charts/frame';
import { formatBytes, formatCount } from '../../src/core/text/format';

const POINTS = 64;

/** From the bottom up, each with the height of its top edge. */
const BANDS: [className: string, label: string, top: (at: Forecast) => number][] = [
  ['series-0', 'Weights', (at) => at.weightsBytes],
  ['series-5', 'The rest', (at) => at.weightsBytes + at.restBytes],
  ['series-2', 'Cache', (at) => at.totalBytes],
];

/** Contexts are known by their powers of two. */
function contextTicks(longest: number, wanted: number): Tick[] {
  const step = 2 ** Math.max(0, Math.ceil(Math.log2(longest / wanted)));
  return Array.from({ length: Math.floor(longest / step) + 1 }, (_, index) => {
    const at = index * step;
    return { at, label: at > 0 && step >= 1024 ? `${formatCount(at / 1024)}k` : formatCount(at) };
  });
}

export function MemoryChart(props: { footprint: Footprint; answer: FitAnswer; width: number }): JSX.Element {
  const { footprint, answer, width } = props;
  const { contextSize, maxContext, trainedContext, totalBytes, room } = answer;
  // Far past what fits, the line would only flatten the part that matters.
  const longest = Math.max(contextSize, Math.min(trainedContext ?? Infinity, 2 * Math.max(contextSize, maxContext)));
  // Between two steps of the context the forecast is flat, and the line would be jagged.
  const step = Math.ceil(longest / POINTS / CONTEXT_STEP) * CONTEXT_STEP;
  const samples = Array.from({ length: Math.ceil(longest / step) + 1 }, (_, index) => {
    const tokens = Math.min(longest, index * step);
    return { tokens, at: forecast(footprint, { ...answer, contextSize: tokens }) };
  });
  const highest = samples.at(-1)?.at.totalBytes ?? totalBytes;
  const limit = limitOf(footprint, room);
  const showsLimit = limit <= highest * 3;
  const top = Math.max(highest, showsLimit ? limit * 1.1 : 0);
  const [divisor, unit] = top >= 2e9 ? [1e9, 'GB'] : [1e6, 'MB'];
  const ticks = contextTicks(longest, Math.max(2, (width - MARGIN.left - MARGIN.right) / 60));

  return (
    <figure>
      <Frame
        label={`Memory against context. ${describeLargest(answer)}`}
        width={width}
        height={190}
        x={{ title: 'Context (tokens)', max: longest, ticks }}
        y={{ title: `Memory (${unit})`, max: top, divisor }}
      >
        {({ x, y }) => {
          const edge = (band: number): string[] =>
            samples.map(({ tokens, at }) => `${x(tokens)},${y(BANDS[band]?.[2](at) ?? 0)}`);
          return (
            <>
              {BANDS.map(([className], band) => (
                <polygon class={`band ${className}`} points={[...edge(band), ...edge(band - 1).reverse()].join(' ')} />
              ))}
              {showsLimit && (
                <>
                  <line class="limit" x1={x(0)} x2={x(longest)} y1={y(limit)} y2={y(limit)} />
                  <text class="limit-label" x={x(0) + 4} y={y(limit) - 4}>
                    {room.gpuBytes === null ? `${formatBytes(limit)} available` : 'Fits the GPU up to here'}
                  </text>
                </>
              )}
              <circle class="chosen" cx={x(contextSize)} cy={y(totalBytes)} r={4}>
                <title>{`${formatCount(contextSize)} tokens: ${formatBytes(totalBytes)}`}</title>
              </circle>
            </>
          );
        }}
      </Frame>
      <Legend entries={BANDS.map(([className, label]) => [className, label])} />
    </figure>
  );
}
