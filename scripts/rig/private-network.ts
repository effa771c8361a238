import { spawnSync, type SpawnOptions } from 'node:child_process';
import { exitStatus } from './processes';

const BRING_UP = 'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up';
const UNSHARE = ['--net', ...(process.getuid?.() === 0 ? [] : ['--map-root-user'])];

/** `env` adds to our own. */
export type NodeOptions = Pick<SpawnOptions, 'env' | 'stdio'>;

let canIsolate: boolean | undefined;

/**
 * Runs Node, in a network namespace of its own where Linux allows one. There it may probe default ports, because every
 * loopback server it can reach is its own. Returns its exit status.
 */
export function runIsolated(args: string[], options: NodeOptions): Promise<number> {
  canIsolate ??= process.platform === 'linux' && spawnSync('unshare', [...UNSHARE, 'sh', '-c', BRING_UP]).status === 0;
  if (!canIsolate) return runOnOpenNetwork(args, options);
  return exitStatus('unshare', [...UNSHARE, 'sh', '-c', `${BRING_UP} && exec "$@"`, 'sh', process.execPath, ...args], {
    ...options,
    // The machine's certificates are of no use there, and reading them can be a quarter of each start of the CLI.
    env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined, ...options.env, LLM_LENS_PRIVATE_NETWORK: '1' },
  });
}

export function runOnOpenNetwork(args: string[], options: NodeOptions): Promise<number> {
  return exitStatus(process.execPath, args, { ...options, env: { ...process.env, ...options.env } });
}
