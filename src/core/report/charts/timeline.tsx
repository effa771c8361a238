import type { JSX } from 'preact';
import { dueOf, endOf, type GaugeSample, type Step } from '../../bench/for-reports';
import { formatCount, formatMs } from '../../text/format';
import { PHASE_NAMES, phasesOf, type Phase } from './call-phases';
import { Frame, largest, Legend, timeAxis } from './frame';

const MAX_BARS = 400;

export function Timeline({ steps, width }: { steps: Step[]; width: number }): JSX.Element | null {
  const all = steps.flatMap(({ calls }) => calls);
  if (all.length === 0) return null;
  const stride = Math.ceil(all.length / MAX_BARS);
  const calls = all.filter((_, index) => index % stride === 0).sort((a, b) => dueOf(a) - dueOf(b));
  const origin = calls[0] ? dueOf(calls[0]) : 0;
  const time = timeAxis('Time', largest(calls.map(endOf)) - origin);
  const shown = new Set(calls.flatMap(phasesOf).flatMap(([name, ms]) => (ms > time.max / 1000 ? [name] : [])));
  const gauges = steps.flatMap((step) => step.gauges).map((sample) => ({ ...sample, atMs: sample.atMs - origin }));

  return (
    <figure class="wide">
      <figcaption>
        Timeline, one bar per call{stride > 1 && ` (${formatCount(calls.length)} of ${formatCount(all.length)})`}
      </figcaption>
      <Frame
        label="Timeline of calls"
        width={width}
        height={46 + Math.min(280, Math.max(40, calls.length * 9))}
        x={time}
        y={{ title: 'Calls', max: calls.length, hidden: true }}
      >
        {({ x, y }) =>
          calls.map((call, row) => {
            const phases = phasesOf(call).filter(([name, ms]) => ms > 0 || name === 'failed');
            const rowHeight = y(0) - y(1);
            let at = dueOf(call) - origin;
            return (
              <g>
                <title>{phases.map(([name, ms]) => `${PHASE_NAMES[name]} ${formatMs(ms)}`).join('\n')}</title>
                {phases.map(([name, ms]) => {
                  const [from, to] = [x(at), x((at += ms))];
                  const size = {
                    width: Math.max(to - from, name === 'failed' ? 2 : 0).toFixed(1),
                    height: Math.max(0.7, Math.min(8, rowHeight * 0.8)).toFixed(1),
                  };
                  return <rect class={`bar ${name}`} x={from} y={y(calls.length - row)} {...size} />;
                })}
              </g>
            );
          })
        }
      </Frame>
      <Legend entries={Object.entries(PHASE_NAMES).filter(([name]) => shown.has(name as Phase[0]))} />
      {gauges.length > 1 && (
        <Queue
          samples={gauges.filter(({ atMs }) => atMs >= 0 && atMs <= time.max).sort((a, b) => a.atMs - b.atMs)}
          width={width}
          maxMs={time.max}
        />
      )}
    </figure>
  );
}

function Queue({ samples, width, maxMs }: { samples: GaugeSample[]; width: number; maxMs: number }): JSX.Element {
  const most = largest(samples.map(({ running, queued }) => Math.max(running, queued)));
  return (
    <>
      <Frame
        label="The server's queue gauges"
        width={width}
        height={120}
        x={timeAxis('Time', maxMs)}
        y={{ title: 'Calls', max: Math.max(2, most) }}
      >
        {({ x, y }) =>
          (['running', 'queued'] as const).map((gauge) => (
            <polyline
              class={`line ${gauge}`}
              points={samples.map((sample) => `${x(sample.atMs)},${y(sample[gauge])}`).join(' ')}
            />
          ))
        }
      </Frame>
      <Legend
        entries={[
          ['running', 'Running on the server'],
          ['queued', 'Queued on the server'],
        ]}
      />
    </>
  );
}
