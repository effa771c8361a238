// What `core/distributed` needs to make a step's calls in other processes.
export { checkJob } from './jobs/job';
export { delayMatters } from './judging/warnings';
export { OwnPrompts } from './prompts/own-prompts';
export type { BenchCall, RunWorker, Step, Warning, WorkerShare } from './results/run';
export { Driver, ownWork, type Work } from './running/driver';
export { FAILURES_BEFORE_STOP, generateLoad, sleepUntil } from './running/generate-load';
export type { Load } from './running/load-plan';
export { LoopDelay } from './running/loop-delay';
export { rehearse, REHEARSE_FROM_CALLS } from './running/rehearsal';
export { StepRecorder } from './running/step-recorder';
export type { PoolStep, WorkerPool } from './running/worker-pool';
export { MAX_CALLS_PER_STEP, MAX_PROMPT_TOKENS } from './settings/common-settings';
export { baseConfig, type BenchConfig } from './settings/config';
export { WORKLOADS, type WorkloadName } from './settings/workloads';
