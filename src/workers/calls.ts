// Everything that is timed runs here, away from the event loop that all extensions share.
import type { RunUpdate } from '../core/bench/run';
import { runBenchmark, type BenchJob } from '../core/bench/run-benchmark';
import { RunArchive } from '../core/runs/run-archive';
import type { TaskContext } from '../core/threads/messages';
import { serveTasks } from '../core/threads/serve-tasks';

const tasks = {
  /** The run itself reaches the caller through its updates. Resolves once it is saved. */
  async benchmark(
    input: { job: BenchJob; dataDirectory: string },
    { signal, report }: TaskContext<RunUpdate>,
  ): Promise<void> {
    await new RunArchive(input.dataDirectory).save(await runBenchmark(input.job, { signal, onUpdate: report }));
  },
};

export type CallTasks = typeof tasks;
serveTasks(tasks);
