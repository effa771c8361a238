import { LensError } from '../../../base/failure';
import type { SessionShape } from '../../../sessions/shape';
import { countOf, formatCount } from '../../../text/format';
import { readSeconds } from '../../../text/typed-values';
import { COLUMNS } from '../../columns';
import { SETTINGS, type Setting } from '../../settings/common-settings';
import type { BenchConfig } from '../../settings/config';
import type { Kind } from '../kind';
import { besideTables, describeBeside } from './beside-session';
import { concludeObjectives } from './objectives';
import { CACHED, playStep, SCRIPT_COLUMNS, SCRIPT_DEFAULTS, SCRIPT_SETTINGS } from './scripted-step';

declare module '../../settings/config' {
  interface BenchConfig {
    /** What a replay repeats. It is kept whole, so that the run outlives the session's place in history. */
    session?: SessionShape | null;
    maxPauseSeconds?: number;
  }
}

const MAX_PAUSE_SECONDS = 30;

export const COPIES: Setting = {
  ...SETTINGS.concurrency,
  label: 'Copies',
  helpIn: undefined,
  help: 'Copies of the session that run at once. A list such as 1,2,4 is a sweep',
};

const MAX_PAUSE: Setting = {
  flag: 'max-pause',
  label: 'Longest pause',
  help: 'Seconds to which a longer pause between calls is shortened',
  value: 'seconds',
  read: (text) => ({ maxPauseSeconds: /^\s*0+\s*s?\s*$/.test(text) ? 0 : readSeconds(text) }),
  show: ({ maxPauseSeconds = MAX_PAUSE_SECONDS }) => `${maxPauseSeconds} s`,
};

export const replay: Kind = {
  name: 'replay',
  scripted: true,
  title: 'Replay',
  purpose: "A recorded session's lengths, shared prefixes and pauses, with made-up text",
  settings: [
    COPIES,
    {
      ...SETTINGS.rate,
      help: 'Copies started per second, where they are not to start together',
      helpIn: undefined,
      implies: undefined,
    },
    SETTINGS.arrival,
    MAX_PAUSE,
    ...SCRIPT_SETTINGS,
  ],
  defaults: { ...SCRIPT_DEFAULTS, session: null, maxPauseSeconds: MAX_PAUSE_SECONDS },
  sweeps: ['load'],
  findConflict: ({ session }) =>
    session?.calls.length ? null : 'This session has no successful call to replay. Choose another one.',
  columns: SCRIPT_COLUMNS,
  headline: [COLUMNS.ttft, COLUMNS.e2e, CACHED, ['Decode speed', COLUMNS.decode[1]]],
  tables: besideTables,

  async measure(runner) {
    const [driver] = runner.drivers;
    const { config, random } = runner;
    const session = sessionOf(config);
    const { maxPauseSeconds = MAX_PAUSE_SECONDS, rates } = config;
    const maxPauseMs = maxPauseSeconds * 1000;
    const { sessionScript } = await runner.loadScripts();
    const shortened = countPausesOver(session, maxPauseMs);
    if (shortened > 0) runner.note(`Shortened ${countOf(shortened, 'pause')} of the session to ${maxPauseSeconds} s.`);
    await runner.prepare(driver);
    for (const copies of config.concurrency) {
      for (const rate of rates.length > 0 ? rates : [null]) {
        const label = `${formatCount(copies)} ${copies === 1 ? 'copy' : 'copies'}${rate === null ? '' : `, ${rate}/s`}`;
        const script = sessionScript({ session, copies, rate, maxPauseMs }, driver, config, random);
        await playStep(runner, label, script, copies);
      }
    }
  },

  conclude(run, measured) {
    const heaviest = measured.reduce((most, step) => (step.concurrency >= most.concurrency ? step : most));
    return concludeObjectives(run, describeBeside(sessionOf(run.config), heaviest));
  },
};

function sessionOf({ session }: BenchConfig): SessionShape {
  if (!session) throw new LensError('internal', 'The replay has no session.');
  return session;
}

function countPausesOver({ calls }: SessionShape, ms: number): number {
  let busyUntil = calls[0]?.startMs ?? 0;
  return calls.filter(({ startMs, e2eMs }) => {
    const pauseMs = startMs - busyUntil;
    busyUntil = Math.max(busyUntil, startMs + e2eMs);
    return pauseMs > ms;
  }).length;
}
