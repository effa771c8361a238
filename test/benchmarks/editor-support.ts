import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { projectRoot } from '../../scripts/rig/processes';

export const report = (line: string) => console.log(`  ${line}`);

export async function scheduleServerProcess(schedule: object) {
  const args = ['--import', 'tsx', 'test/benchmarks/serve-schedule.ts', JSON.stringify(schedule)];
  const child = spawn(process.execPath, args, { cwd: projectRoot, env: { ...process.env, ELECTRON_RUN_AS_NODE: '1' } });
  const [port] = await once(child.stdout, 'data');
  return { url: `http://127.0.0.1:${Number(port)}`, stop: () => child.stdin.end() };
}

/** How long the extension host's event loop went between 1 ms timers while `work` ran. */
export async function loopGapsDuring(work: () => PromiseLike<unknown>) {
  const gaps = [];
  let previous = performance.now();
  const timer = setInterval(() => {
    gaps.push(performance.now() - previous);
    previous = performance.now();
  }, 1);
  await work();
  clearInterval(timer);
  return [...gaps, performance.now() - previous];
}
