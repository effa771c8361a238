// All that a benchmark knows of other processes that make its measured calls.
import type { OwnPrompts } from '../prompts/own-prompts';
import type { Run, Step } from '../results/run';
import type { BenchConfig } from '../settings/config';
import type { Driver } from './driver';
import type { Load } from './load-plan';
import type { StepRecorder } from './step-recorder';

export interface PoolStep {
  run: Run;
  /** The `performance.now()` from which the run's times count. */
  origin: number;
  /** For all workers together. */
  load: Load;
  recorder: StepRecorder;
  prompts: OwnPrompts | null;
  signal: AbortSignal;
}

export interface WorkerPool {
  /** Waits until every worker can call the target. Nothing has been sent to the model yet. */
  waitUntilReady(config: BenchConfig, driver: Driver, prompts: OwnPrompts | null, signal: AbortSignal): Promise<void>;
  /** Has the step's calls made, and records them. Throws if the run cannot go on. */
  measure(step: PoolStep): Promise<void>;
  /** Adds to a judged step what only the workers know. */
  review(step: Step): void;
}
