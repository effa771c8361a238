import { readdir, readFile, readlink } from 'node:fs/promises';
import { orElse } from '../base/log';
import { looksLikeModelServer, type Listener, type ProcessInfo } from './server-ports';

const LISTEN_STATE = '0A';

/** A process may end during the scan, and another user's may not be readable. Either is expected, and is passed over. */
const readOrEmpty = (path: string): Promise<string> =>
  readFile(path, 'utf8').catch(orElse('', `Reading ${path}`, 'debug'));

/** Gives every process, and the listening sockets of those that `isWanted` picks. */
export async function scanLinux(isWanted = looksLikeModelServer): Promise<[ProcessInfo[], Listener[]]> {
  const tables = await Promise.all([readOrEmpty('/proc/net/tcp'), readOrEmpty('/proc/net/tcp6')]);
  const sockets = parseProcNetTcp(tables.join('\n'));
  const pids = (await readdir('/proc')).filter((name) => /^\d+$/.test(name));

  const processes: ProcessInfo[] = [];
  for (let start = 0; start < pids.length; start += 32) {
    processes.push(...(await Promise.all(pids.slice(start, start + 32).map(readProcess))));
  }

  const listeners: Listener[] = [];
  for (const { pid } of processes.filter(isWanted)) {
    const what = `Reading the sockets of process ${pid}`;
    for (const descriptor of await readdir(`/proc/${pid}/fd`).catch(orElse([], what, 'debug'))) {
      const socket = sockets.get(await readlink(`/proc/${pid}/fd/${descriptor}`).catch(orElse('', what, 'debug')));
      if (socket) listeners.push({ pid, ...socket });
    }
  }
  return [processes, listeners];
}

/** Listening sockets, by the name that a process's descriptor links to. */
export function parseProcNetTcp(table: string): Map<string, Omit<Listener, 'pid'>> {
  const sockets = new Map<string, Omit<Listener, 'pid'>>();
  for (const line of table.split('\n')) {
    const columns = line.trim().split(/\s+/);
    const [, address, port] = /^([0-9A-F]{8}|[0-9A-F]{32}):([0-9A-F]{4})$/.exec(columns[1] ?? '') ?? [];
    if (address && port && columns[3] === LISTEN_STATE) {
      sockets.set(`socket:[${columns[9]}]`, { host: decodeAddress(address), port: parseInt(port, 16) });
    }
  }
  return sockets;
}

/** The kernel prints an address as little-endian 32-bit words. */
function decodeAddress(hex: string): string {
  const bytes = Buffer.from(hex, 'hex').swap32();
  if (bytes.length === 4 || bytes.toString('hex').startsWith('00000000000000000000ffff')) {
    return bytes.subarray(-4).join('.');
  }
  const groups = bytes.toString('hex').replace(/(.{4})(?!$)/g, '$1:');
  return new URL(`http://[${groups}]`).hostname.slice(1, -1);
}

async function readProcess(pid: string): Promise<ProcessInfo> {
  const [stat, cmdline] = await Promise.all([readOrEmpty(`/proc/${pid}/stat`), readOrEmpty(`/proc/${pid}/cmdline`)]);
  const args = cmdline.split('\0').filter(Boolean);
  // The name in brackets may itself hold spaces and brackets.
  const parentPid = Number(stat.slice(stat.lastIndexOf(')') + 2).split(' ')[1]);
  const command = args.map((arg) => (args.length > 1 && arg.includes(' ') ? `"${arg}"` : arg)).join(' ');
  return { pid: Number(pid), parentPid, program: args[0] ?? '', command };
}
