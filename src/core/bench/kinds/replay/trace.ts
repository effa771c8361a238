import { LensError } from '../../../base/failure';
import { MAX_CONCURRENT_CALLS } from '../../../base/limits';
import { TRACE_BLOCK_TOKENS } from '../../../sessions/mooncake';
import { countOf, formatDuration, formatMs } from '../../../text/format';
import { readWhole } from '../../../text/typed-values';
import { COLUMNS, percentCell, timeCell } from '../../columns';
import { SETTINGS, type Setting } from '../../settings/common-settings';
import { TIME_UNIT_SETTING } from '../../replay/time-unit';
import type { Kind } from '../kind';
import { concludeObjectives } from './objectives';
import { playStep, SCRIPT_COLUMNS, SCRIPT_DEFAULTS, SCRIPT_SETTINGS } from './scripted-step';

declare module '../../settings/config' {
  interface BenchConfig {
    /** The path of a Mooncake trace, and the tokens that each of its `hash_ids` stands for. */
    trace?: string | null;
    blockTokens?: number;
  }
}

export const TRACE_SETTINGS: Setting[] = [
  {
    flag: 'trace',
    label: 'Trace',
    help: 'A Mooncake trace, whose calls are sent at their times. The concurrency is then a cap',
    value: 'file',
    read: (text) => ({ trace: text }),
    show: ({ trace: file }) => file ?? '',
    report: ({ trace: file }) => file?.split(/[\\/]/).at(-1) ?? '',
  },
  {
    flag: 'block-size',
    label: 'Block size',
    help: `The tokens that each of a trace's hash_ids stands for, ${TRACE_BLOCK_TOKENS} unless given`,
    value: 'n',
    read: (text) => ({ blockTokens: readWhole(text, 1, 65_536) }),
    show: ({ blockTokens }) => String(blockTokens ?? ''),
  },
  TIME_UNIT_SETTING,
];

export const trace: Kind = {
  name: 'trace',
  scripted: true,
  title: 'Trace',
  purpose: "A trace's calls, each at its time",
  settings: [
    ...TRACE_SETTINGS,
    {
      ...SETTINGS.concurrency,
      label: 'Concurrency cap',
      applies: ({ concurrency: [cap] }) => cap !== MAX_CONCURRENT_CALLS,
    },
    ...SCRIPT_SETTINGS,
  ],
  defaults: {
    ...SCRIPT_DEFAULTS,
    trace: null,
    timeUnit: null,
    blockTokens: TRACE_BLOCK_TOKENS,
    concurrency: [MAX_CONCURRENT_CALLS],
  },
  findConflict: (config) => (config.trace ? null : 'Name the file of the trace with --trace.'),
  columns: [...SCRIPT_COLUMNS, COLUMNS.throughput, ['Lag p99', (step) => timeCell(step.lagMs, 'p99')]],

  async measure(runner) {
    const [driver] = runner.drivers;
    if (!runner.trace) throw new LensError('internal', 'The trace was not opened.');
    for (const note of runner.trace.notes) runner.note(note);
    const { traceScript } = await runner.loadScripts();
    await runner.prepare(driver);
    await playStep(runner, 'Trace', traceScript(runner.trace, driver, runner.config));
  },

  conclude(run, [{ requests, concurrency, ttftMs, e2eMs, cachedPercent }], runner) {
    const cache =
      cachedPercent === null
        ? 'The server does not report cached tokens.'
        : `${percentCell(cachedPercent)} of the input came from the cache.`;
    return concludeObjectives(
      run,
      `The server answered ${requests.ok} of the trace's ${countOf(runner.trace?.count ?? requests.sent, 'call')}, which start within ${formatDuration(runner.trace?.spanMs ?? 0)}, with up to ${concurrency} in flight. ` +
        `A typical call starts after ${formatMs(ttftMs?.p50)} and takes ${formatMs(e2eMs?.p50)}. ${cache}`,
    );
  },
};
