// The ids that package.json declares. A test keeps the two in step.
import type { Row } from '../protocol/tree';

export const COMMANDS = [
  'refresh',
  'addEndpoint',
  'removeEndpoint',
  'copyAddress',
  'copyModelName',
  'openSettings',
  'startSimulator',
  'stopSimulator',
  'loadModel',
  'unloadModel',
  'unloadAll',
  'benchmarkModel',
  'compareModels',
  'cancelBenchmark',
  'openRuns',
] as const;

export type CommandName = (typeof COMMANDS)[number];

/** From the palette, the row is empty. */
export type CommandTable<Names extends CommandName> = Record<Names, (row: Row) => unknown>;

export const commandId = (name: CommandName): string => `llmLens.${name}`;

export const TREE_VIEW = 'llmLens.endpoints';
export const RUN_PANEL = 'llmLens.run';

export type ContextKey = 'llmLens.simulatorRunning' | 'llmLens.benchmarkRunning';
