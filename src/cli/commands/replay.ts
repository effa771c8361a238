import path from 'node:path';
import type { Command } from 'commander';
import { LensError } from '../../core/base/failure';
import {
  readSettings,
  refuseConflict,
  replay,
  trace,
  TRACE_SETTINGS,
  type BenchConfig,
  type TypedSettings,
} from '../../core/bench/for-commands';
import { shapeOf } from '../../core/sessions/shape';
import { chooseOneTarget } from '../choose-target';
import { addTargetOptions, type Action, type Invocation, type TargetFlags } from '../invocation';
import { openStore } from '../open-store';
import { addRunOptions, performRun, type RunFlags } from '../perform-run';
import { addSettings } from '../setting-flags';

type Flags = TargetFlags & RunFlags;

export function addReplay(program: Command, action: Action): void {
  const command = addTargetOptions(program.command('replay'))
    .description("run a recorded session's lengths, shared prefixes and pauses on any model, with made-up text")
    .argument('<id>', 'a session from `llm-lens sessions`, or the start of its id');
  const typed: TypedSettings = {};
  addSettings(command, replay, replay.settings, typed);
  addRunOptions(command).action(
    action(async (invocation, id: string, flags: Flags) => {
      const config = readSettings(replay.name, typed);
      const { openSession } = await import('../../core/history/open-session');
      const session = shapeOf(openSession(await openStore(invocation), id));
      return perform(invocation, { ...config, session }, flags);
    }),
  );
}

export const wantsTrace = (typed: TypedSettings): boolean => TRACE_SETTINGS.some(({ flag }) => flag in typed);

/** `bench --trace`, which is a kind of its own under the flags of `bench`. */
export function benchTrace(invocation: Invocation, typed: TypedSettings, flags: Flags): Promise<number> {
  const config = readSettings(trace.name, typed);
  const other = Object.keys(typed).find((flag) => trace.settings.every((setting) => setting.flag !== flag));
  if (config.trace && (other || flags.dryRun)) {
    throw new LensError(
      'usage',
      `A trace sets its own prompts, lengths and times. Leave out --${other ?? 'dry-run'}, or the trace.`,
    );
  }
  config.trace &&= path.resolve(config.trace);
  return perform(invocation, config, flags);
}

async function perform(invocation: Invocation, config: BenchConfig, flags: Flags): Promise<number> {
  refuseConflict(config);
  const target = await chooseOneTarget(invocation, flags);
  return performRun(invocation, { config, targets: [target] }, flags);
}
