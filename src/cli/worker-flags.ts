// The flags with which `bench` shares its load between workers.
import type { Command } from 'commander';
import { LensError } from '../core/base/failure';
import { MAX_CONCURRENT_CALLS, MAX_WORKERS } from '../core/base/limits';
import { readSettings, type BenchConfig, type TypedSettings } from '../core/bench/for-commands';
import { LOOPBACK, MASTER_PORT, readMasterAddress, type MasterAddress } from '../core/distributed/master-address';
import { connectionKey, randomKey, SECRET_VARIABLE } from '../core/distributed/secret';
import { readWholeList } from '../core/text/typed-lists';
import { readWhole } from '../core/text/typed-values';
import { wantsTrace } from './commands/replay';
import { readFlag } from './invocation';
import type { RunFlags } from './perform-run';

export interface WorkerFlags {
  workers?: string;
  expectWorkers?: string;
  listen?: string;
}

export interface WantedWorkers {
  local: number;
  remote: number;
  listen: MasterAddress;
  key: string | null;
}

export function addWorkerOptions(command: Command): void {
  command
    .option('--workers <n>', 'share the load between this many processes here; needs Locust. Loads stay totals')
    .option('--expect-workers <n>', 'wait for this many workers on other machines, and print what each must run')
    .option(
      '--listen <address>',
      `where those workers reach this machine (default: ${LOOPBACK}:${MASTER_PORT}); beyond loopback, set ${SECRET_VARIABLE}`,
    );
}

/** Null for a run in this process. */
export function readWorkerFlags(flags: WorkerFlags & RunFlags, typed: TypedSettings): WantedWorkers | null {
  const count = (text: string): number => readWhole(text, 1, MAX_WORKERS);
  const local = readFlag('--workers', flags.workers, count) ?? 0;
  const remote = readFlag('--expect-workers', flags.expectWorkers, count) ?? 0;
  const listen = readFlag('--listen', flags.listen, readMasterAddress);
  if (listen && remote === 0)
    throw new LensError('usage', '--listen is for workers on other machines. Say how many with --expect-workers.');
  if (local + remote === 0) return null;

  if (local + remote > MAX_WORKERS)
    throw new LensError('usage', `A run can have ${MAX_WORKERS} workers in all. Ask for fewer.`);
  const workers = local > 0 ? '--workers' : '--expect-workers';
  if (wantsTrace(typed))
    throw new LensError('usage', `A trace cannot be shared between workers. Leave out ${workers}, or the trace.`);
  if (flags.replies !== undefined || flags.resume) {
    const flag = flags.resume ? '--resume' : '--replies';
    throw new LensError('usage', `Workers report figures and keep no replies. Leave out ${workers}, or ${flag}.`);
  }
  if (remote === 0) return { local, remote, listen: { host: LOOPBACK, port: 0 }, key: randomKey() };
  const address = listen ?? { host: LOOPBACK, port: MASTER_PORT };
  return { local, remote, listen: address, key: connectionKey(address, process.env) };
}

/** The limit on calls in flight is that of one process, so it grows with the workers. */
export function readSharedSettings(kind: string, typed: TypedSettings, { local, remote }: WantedWorkers): BenchConfig {
  const config = readSettings(kind, { ...typed, concurrency: undefined });
  const most = MAX_CONCURRENT_CALLS * (local + remote);
  const concurrency = readFlag('--concurrency', typed.concurrency, (text) => readWholeList(text, 1, most));
  return concurrency ? { ...config, concurrency } : config;
}
