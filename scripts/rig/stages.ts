// Runs the jobs of test stages side by side, as many as the machine has cores for.
import { availableParallelism } from 'node:os';
import { NO_TESTS, orFailure, withStage, type Tally } from './tally';

/** A test file, a suite in the editor, or a check such as the linter. */
export interface Job {
  name: string;
  /** What it keeps busy on average. With `Infinity` it runs alone. */
  cores: number;
  /** A check counts no tests, and can only fail. */
  isCheck?: boolean;
  /** Prints its output under `heading` once it has ended or, without one, as it goes. */
  run(heading?: string): Promise<Tally>;
}

/** Installs what the stage needs, and returns its jobs in the order in which they are to start. */
export type Stage = () => Promise<Job[]>;

export interface Timing {
  name: string;
  seconds: number;
}

export interface Outcome {
  total: Tally;
  stages: Timing[];
  jobs: Timing[];
}

const MOST_JOBS_SHOWN = 12;
const now = (): number => performance.now() / 1000;

/** Starts work strictly in the order of asking, so that a job which needs the whole machine is not put off for ever. */
function shareCores(all: number): <T>(cores: number, work: () => Promise<T>) => Promise<T> {
  const waiting: { cores: number; start: () => void }[] = [];
  let free = all;
  const startNext = (): void => {
    for (let next = waiting[0]; next && next.cores <= free; next = waiting[0]) {
      waiting.shift();
      free -= next.cores;
      next.start();
    }
  };
  return async (wanted, work) => {
    const cores = Math.min(wanted, all);
    await new Promise<void>((start) => {
      waiting.push({ cores, start });
      startNext();
    });
    try {
      return await work();
    } finally {
      free += cores;
      startNext();
    }
  };
}

function sumOf(jobs: Job[], tallies: Tally[]): Tally {
  const total = {
    passed: tallies.reduce((sum, { passed }) => sum + passed, 0),
    skipped: tallies.reduce((sum, { skipped }) => sum + skipped, 0),
    failures: tallies.flatMap(({ failures }) => failures),
  };
  if (total.passed > 0 || total.failures.length > 0 || jobs.some(({ isCheck }) => isCheck)) return total;
  return { ...total, failures: [{ name: 'the stage', detail: 'It ran no test.' }] };
}

/** A stage that cannot start, as when a download fails, does not keep the others from running. */
export async function runStages(
  stages: [name: string, stage: Stage][],
  cores = availableParallelism(),
): Promise<Outcome> {
  const withCores = shareCores(cores);
  const outcome: Outcome = { total: NO_TESTS, stages: [], jobs: [] };

  async function runJobs(stage: string, jobs: Job[]): Promise<Tally> {
    let firstStart: number | undefined;
    const runJob = async (job: Job): Promise<Tally> => {
      const start = now();
      firstStart ??= start;
      const name = `${stage}: ${job.name}`;
      const isOnlyJob = stages.length === 1 && jobs.length === 1;
      const tally = await orFailure(job.name, () => job.run(isOnlyJob ? undefined : name));
      outcome.jobs.push({ name, seconds: now() - start });
      return tally;
    };
    const tallies = await Promise.all(jobs.map((job) => withCores(job.cores, () => runJob(job))));
    outcome.stages.push({ name: stage, seconds: now() - (firstStart ?? now()) });
    return sumOf(jobs, tallies);
  }

  // Installs take turns, since two package managers of one kind may not run at once.
  const running: [name: string, tally: Promise<Tally>][] = [];
  for (const [name, stage] of stages) {
    const jobs = stage();
    running.push([name, orFailure('the stage could not start', async () => runJobs(name, await jobs))]);
    await Promise.allSettled([jobs]);
  }
  for (const [name, tally] of running) outcome.total = withStage(outcome.total, name, await tally);
  return outcome;
}

/** `.ci/run` finds these lines by their mark. */
export function timeLines({ stages, jobs }: Outcome): string[] {
  const slowestFirst = (timings: Timing[]): string[] =>
    timings
      .toSorted((a, b) => b.seconds - a.seconds)
      .map(({ name, seconds }) => `${seconds.toFixed(0).padStart(5)} s  ${name}`);
  return [
    'Stages, which overlap, from their first start to their last end:',
    ...slowestFirst(stages),
    'Slowest jobs:',
    ...slowestFirst(jobs).slice(0, MOST_JOBS_SHOWN),
  ].map((line) => `TIME ${line}`);
}
