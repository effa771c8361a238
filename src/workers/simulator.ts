// The simulator keeps its schedule only on a thread of its own. It stops with the thread.
import { SIMULATOR_PORT } from '../core/runtimes/simulator';
import { startSimulator } from '../core/simulator/server';
import { serveTasks } from '../core/threads/serve-tasks';

const tasks = {
  /** Another window may have the usual port. */
  start: async (_input: null): Promise<string> =>
    (await startSimulator({ port: SIMULATOR_PORT }).catch(() => startSimulator({ port: 0 }))).url,
};

export type SimulatorTasks = typeof tasks;
serveTasks(tasks);
