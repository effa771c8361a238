import path from 'node:path';
import type { Command } from 'commander';
import { LensError } from '../../core/base/failure';
import {
  KINDS,
  readSettings,
  refuseConflict,
  SETTINGS,
  TRACE_SETTINGS,
  type BenchJob,
  type TypedSettings,
} from '../../core/bench/for-commands';
import { fitsEmbedding } from '../../core/models/embedding';
import { chooseOneTarget, chooseTarget } from '../choose-target';
import { addTargetOptions, type Action, type Invocation, type TargetFlags } from '../invocation';
import { addRunOptions, performRun, type RunFlags } from '../perform-run';
import { addSettings } from '../setting-flags';
import { addWorkerOptions, readSharedSettings, readWorkerFlags, type WorkerFlags } from '../worker-flags';
import { benchTrace, wantsTrace } from './replay';

/** One command for each kind, with that kind's settings as its flags. */
export function addBenchmarks(program: Command, action: Action): void {
  for (const kind of KINDS.filter(({ scripted }) => !scripted)) {
    const { purpose } = kind;
    const command = addTargetOptions(program.command(kind.command ?? kind.name)).description(
      purpose.charAt(0).toLowerCase() + purpose.slice(1),
    );
    if (kind.twoSided) command.addHelpText('after', '\nGive --url or --model twice, for sides A and B.');
    const typed: TypedSettings = {};
    addSettings(command, kind, [...kind.settings, ...(kind.command === 'bench' ? TRACE_SETTINGS : [])], typed);
    if (kind.settings.includes(SETTINGS.dataset))
      command.option('--dry-run', 'check the prompts and print the first requests, without sending any');
    if (kind.command === 'bench') addWorkerOptions(command);
    addRunOptions(command).action(
      action(async (invocation, flags: TargetFlags & RunFlags & WorkerFlags) => {
        const workers = readWorkerFlags(flags, typed);
        if (wantsTrace(typed)) return benchTrace(invocation, typed, flags);
        const config = workers ? readSharedSettings(kind.name, typed, workers) : readSettings(kind.name, typed);
        refuseConflict(config);
        config.dataset &&= path.resolve(config.dataset);
        const differBySetting = kind.settings.some(({ flag, ofOneSide }) => ofOneSide && flag in typed);
        const targets: BenchJob['targets'] = kind.twoSided
          ? await chooseSides(invocation, flags, differBySetting)
          : [await chooseOneTarget(invocation, flags, kind.embeds ? fitsEmbedding : undefined)];
        if (!workers) return performRun(invocation, { config, targets }, flags);
        return (await import('../with-workers')).performWithWorkers(invocation, { config, targets }, workers, flags);
      }),
    );
  }
}

async function chooseSides(
  invocation: Invocation,
  { url = [], model = [] }: TargetFlags,
  differBySetting: boolean,
): Promise<BenchJob['targets']> {
  const most = Math.max(url.length, model.length);
  if (most > 2 || (most < 2 && !differBySetting)) {
    throw new LensError(
      'usage',
      'A comparison has two sides. Give --url or --model twice, or set the sides apart with --option-a and --option-b, or --thinking-a and --thinking-b.',
    );
  }
  return Promise.all([chooseTarget(invocation, url[0], model[0]), chooseTarget(invocation, url.at(-1), model.at(-1))]);
}
