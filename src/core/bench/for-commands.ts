// What the CLI and the editor need to set up a benchmark, and to find its saved runs and replies.
export { checkJob, consentNeeded, withReplies, type BenchJob } from './jobs/job';
export { jobToRepeat } from './jobs/repeat';
export { KINDS, requireKind } from './kinds/all-kinds';
export { compare } from './kinds/compare';
export { embedding } from './kinds/embedding';
export type { Kind } from './kinds/kind';
export { load } from './kinds/load';
export {
  defaultConfig,
  findConflict,
  helpOf,
  readSettings,
  settingsInUse,
  type TypedSettings,
} from './kinds/read-settings';
export { COPIES, replay } from './kinds/replay';
export { trace, TRACE_SETTINGS } from './kinds/trace';
export { canResume, describeFinished, planReplies, type RepliesChoice } from './saved/replies/plan-replies';
export { RepliesFile } from './saved/replies/replies-file';
export type { RepliesPlan } from './saved/replies/replies-plan';
export { renderReplies } from './saved/replies/reply-rows';
export { RunArchive } from './saved/run-archive';
export { jsonInPieces } from './saved/run-json';
export { isCheck, type SavedRun } from './saved/run-lines';
export { withoutServerWords } from './saved/server-words';
export { SETTINGS, type Setting } from './settings/common-settings';
export type { BenchConfig } from './settings/config';
export { workloadOf } from './settings/workloads';
