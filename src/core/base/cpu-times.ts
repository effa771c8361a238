// The processor time that each process has used. It is read on Linux and macOS. On Windows, asking costs more time than
// most programs use.
import { readdirSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { orElse } from './log';
import { mapInSlices } from './time-slice';

/** Linux reports hundredths of a second, whatever the kernel's own tick. */
const TICK_MS = 10;

export interface ProcessTime {
  pid: number;
  parentPid: number;
  name: string;
  /** Since it started. On Linux this includes its children that have ended. */
  cpuMs: number;
}

export interface CpuTimes {
  /** A `performance.now()` value. */
  at: number;
  processes: Map<number, ProcessTime>;
}

/** Null where the system does not tell. */
export async function readCpuTimes(): Promise<CpuTimes | null> {
  const read = process.platform === 'linux' ? readLinux : process.platform === 'darwin' ? readMac : null;
  const startedAt = performance.now();
  const list = await read?.().catch(orElse(null, 'Reading processor times', 'debug'));
  if (!list) return null;
  return { at: (startedAt + performance.now()) / 2, processes: new Map(list.map((each) => [each.pid, each])) };
}

/** Of one process, which costs far less to read. Null once it has ended. */
export async function readCpuMs(pid: number): Promise<number | null> {
  if (process.platform === 'linux') return parseProcStat(readStat(String(pid)))?.cpuMs ?? null;
  return (await readMac(['-p', String(pid)]).catch(orElse([], 'Reading a processor time', 'debug')))[0]?.cpuMs ?? null;
}

/** The processor time that the chosen processes used between two readings. */
export function cpuMsBetween(before: CpuTimes, after: CpuTimes, isChosen: (each: ProcessTime) => boolean): number {
  let total = 0;
  for (const each of after.processes.values()) if (isChosen(each)) total += each.cpuMs;
  // The time of a process that has ended moves to its parent, so what it had used before is taken off as well.
  for (const each of before.processes.values()) if (isChosen(each)) total -= each.cpuMs;
  return Math.max(0, total);
}

/** Synchronous reads cost far less, and the slices keep them from delaying a timestamp. */
async function readLinux(): Promise<ProcessTime[]> {
  const pids = readdirSync('/proc').filter((name) => /^\d+$/.test(name));
  return (await mapInSlices(pids, (pid) => parseProcStat(readStat(pid)) ?? [])).flat();
}

function readStat(pid: string): string {
  try {
    return readFileSync(`/proc/${pid}/stat`, 'utf8');
  } catch (error) {
    // It has ended since the folder was listed, or belongs to a user who is hidden from us.
    if (['ENOENT', 'ESRCH', 'EACCES', 'EPERM'].includes((error as NodeJS.ErrnoException).code ?? '')) return '';
    throw error;
  }
}

export function parseProcStat(line: string): ProcessTime | null {
  // The name in brackets may itself hold spaces and brackets.
  const [, pid, name = '', rest = ''] = /^(\d+) \((.*)\) (.*)$/s.exec(line) ?? [];
  const fields = rest.split(' ');
  const ticks = fields.slice(11, 15).reduce((total, field) => total + Number(field), 0);
  if (pid === undefined || fields.length < 15 || !Number.isFinite(ticks)) return null;
  return { pid: Number(pid), parentPid: Number(fields[1]), name, cpuMs: ticks * TICK_MS };
}

async function readMac(which = ['-ax']): Promise<ProcessTime[]> {
  const run = promisify((await import('node:child_process')).execFile);
  const { stdout } = await run('/bin/ps', [...which, '-c', '-o', 'pid=,ppid=,time=,comm='], { timeout: 5000 });
  return parsePsTimes(stdout);
}

/** macOS writes a time as minutes and seconds, such as 131:07.25. */
export function parsePsTimes(text: string): ProcessTime[] {
  return [...text.matchAll(/^ *(\d+) +(\d+) +(\d+):(\d+)[.,](\d\d) +(.*)$/gm)].map(
    ([, pid, parentPid, minutes, seconds, hundredths, name = '']) => ({
      pid: Number(pid),
      parentPid: Number(parentPid),
      name,
      cpuMs: (Number(minutes) * 60 + Number(seconds)) * 1000 + Number(hundredths) * 10,
    }),
  );
}
