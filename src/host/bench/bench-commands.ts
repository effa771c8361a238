import { asObject, asText } from '../../core/base/json';
import {
  compare,
  embedding,
  load,
  requireKind,
  withReplies,
  type BenchJob,
  type Kind,
} from '../../core/bench/for-commands';
import type { Target } from '../../core/runtimes/target';
import type { Row } from '../../protocol/tree';
import type { Checks } from '../checks/checks';
import { pickModel } from '../ask/pick';
import type { CommandTable } from '../base/ids';
import type { Servers } from '../servers/servers';
import { askKind, OFFERED_KINDS, questionOf } from './ask-kind';
import { RepliesField } from './ask-replies';
import { askSettings } from './ask-settings';
import type { Benchmarks } from './benchmarks';

export function benchmarkCommands(
  servers: Servers,
  benchmarks: Benchmarks,
  checks: Checks,
): CommandTable<'newBenchmark' | 'benchmarkModel' | 'compareModels' | 'cancelBenchmark' | 'openRuns'> {
  const setUp = async (row: Row, chosen?: Kind): Promise<void> => {
    const kind = chosen ?? load;
    benchmarks.requireIdle();
    const title = kind.twoSided ? `${kind.title}: Side A` : chosen ? questionOf(chosen) : 'Benchmark Model';
    const first = await pickTarget(servers, row, title);
    const replies = new RepliesField(first.model.id);
    const config = await askSettings(
      first,
      first.model.embeddingOnly ? embedding : kind,
      replies,
      chosen !== undefined,
    );
    const others = requireKind(config.kind).twoSided
      ? [await pickTarget(servers, {}, `Compare ${first.model.id} with (Side B)`)]
      : [];
    const job: BenchJob = { config, targets: [first, ...others] };
    await benchmarks.start(replies.plan ? withReplies(job, replies.plan) : job);
  };
  return {
    async newBenchmark(row, argument) {
      benchmarks.requireIdle();
      const kind = OFFERED_KINDS.find(({ name }) => name === asText(asObject(argument).kind)) ?? (await askKind());
      if (kind) await setUp(row, kind);
    },
    benchmarkModel: (row) => setUp(row),
    compareModels: (row) => setUp(row, compare),
    cancelBenchmark: () => benchmarks.cancel(),
    openRuns: () => benchmarks.browse((run) => checks.open(run)),
  };
}

function pickTarget(servers: Servers, row: Row, title: string): Promise<Target> {
  return pickModel(servers, row, {
    title,
    whenEmpty: 'No model was found to benchmark. Start a server, or run "LLM Lens: Start Simulator".',
    fits: () => true,
  });
}
