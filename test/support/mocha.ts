import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import Mocha from 'mocha';
import { usesOlderServers } from '../../scripts/rig/server-installs';
import type { Failure } from '../../scripts/rig/tally';
import { runCleanups } from './cleanup';

/** Runs the tests that `load` defines, and leaves their outcome where scripts/test.ts looks for them. */
export async function runSuite(load: () => Promise<unknown>, timeout: number) {
  fc.configureGlobal({ seed: Number(process.env.LLM_LENS_SEED ?? 20261221), numRuns: 200 });
  const mocha = new Mocha({ timeout, slow: timeout, color: false, forbidOnly: true, grep: process.env.LLM_LENS_GREP });
  mocha.suite.emit('pre-require', globalThis, 'suite', mocha);
  await load();
  afterEach(runCleanups);
  const failures: Failure[] = [];
  const { passes, pending } = await new Promise<Mocha.Stats>((resolve) => {
    const runner = mocha.run(() => resolve(runner.stats));
    runner.on('fail', (test, error) => failures.push({ name: test.fullTitle(), detail: error.stack ?? error.message }));
  });
  const { LLM_LENS_TALLY } = process.env;
  if (LLM_LENS_TALLY) writeFileSync(LLM_LENS_TALLY, JSON.stringify({ passed: passes, skipped: pending, failures }));
  if (failures.length > 0) throw new Error(`${failures.length} failing`);
}

/** Only ends a test that hangs. */
const HANG_MS = 600_000;

/** For a process of the suite's own. */
export function runAndExit(load: () => Promise<unknown>) {
  runSuite(load, HANG_MS).then(
    () => process.exit(0),
    (error) => {
      console.error(error);
      process.exit(1);
    },
  );
}

/** For a slow test of our own side, which another release of the server could not change. `real-older` leaves it out. */
export function itOnNewest(title: string, test: Mocha.AsyncFunc) {
  if (!usesOlderServers()) it(title, test);
}

/** For a test that probes default ports, which is only safe in a network namespace of its own. */
export function needsPrivateNetwork(context: Mocha.Context) {
  if (process.env.LLM_LENS_PRIVATE_NETWORK === '1') return;
  console.log('    Skipped, as this system gives no private network namespace:');
  context.skip();
}

export function needsSignals(context: Mocha.Context) {
  if (process.platform !== 'win32') return;
  console.log('    Skipped, as Windows cannot send Ctrl-C to one child process:');
  context.skip();
}
