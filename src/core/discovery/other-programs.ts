// Splits the processor's work between a model server, LLM Lens and other programs. What may be the server's is never
// counted as another program's.
import { cpuMsBetween, type CpuTimes, type ProcessTime } from '../base/cpu-times';
import { looksLikeModelServer, type Listener, type ProcessInfo } from './server-ports';

/** Processor times are too coarse for anything shorter. */
const SHORTEST_MS = 500;
/** Other programs must use this many cores and this share of them, while nearly all are in use. */
const BUSY = { otherCores: 0.5, otherShare: 0.25, totalShare: 0.75 };
/** A server that answers calls uses more than this, even when a GPU does the work. */
const WORKING_CORES = 0.05;
const NAMED_PROGRAMS = 3;

/** These forward a port to another machine. */
const TUNNEL_NAME = /^(ssh|sshd|autossh|kubectl|cloudflared|tailscaled?|code|cursor)\b/i;
/** These pass calls on, to a server that may be here or elsewhere. */
const RELAY_NAME =
  /^(socat|nginx|caddy|haproxy|traefik|envoy|litellm|llama-swap|docker-proxy|com\.docker|rootless\w*|pasta|slirp4netns|gvproxy|limactl|orbstack)\b/i;
const RELAY_COMMAND = /\blitellm\b|\sproxy(\s|$)/;
const WORKER_COMMAND = /\s(worker-engine|\S*locustfile\.py)(\s|$)/;

export interface BusyMachine {
  /** How many cores other programs kept busy, on average. */
  otherCores: number;
  cores: number;
  /** The names of those that used the most. */
  programs: string[];
}

export interface MachineFacts {
  processes: ProcessInfo[];
  listeners: Listener[];
  /** The server's. */
  port: number;
  ownPid: number;
  cores: number;
}

/** Whether the machine was so full that it is worth finding out who used it. */
export function mayBeBusy(before: CpuTimes, after: CpuTimes, cores: number): boolean {
  const ms = after.at - before.at;
  return ms >= SHORTEST_MS && cpuMsBetween(before, after, () => true) / ms >= cores * BUSY.totalShare;
}

/** Null unless the server runs on this machine, and other programs kept the machine busy. */
export function findOtherPrograms(before: CpuTimes, after: CpuTimes, facts: MachineFacts): BusyMachine | null {
  const { processes, listeners, port, ownPid, cores } = facts;
  if (!mayBeBusy(before, after, cores)) return null;
  const known = new Map([...before.processes, ...after.processes]);
  const coresOf = (isChosen: (each: ProcessTime) => boolean): number =>
    cpuMsBetween(before, after, isChosen) / (after.at - before.at);
  const pidsOf = (list: { pid: number }[]): number[] => list.map(({ pid }) => pid);
  const isRelay = ({ pid, command }: ProcessInfo): boolean =>
    RELAY_NAME.test(known.get(pid)?.name ?? '') || RELAY_COMMAND.test(command);

  const portPids = pidsOf(listeners.filter((each) => each.port === port));
  if (portPids.some((pid) => pid === ownPid || TUNNEL_NAME.test(known.get(pid)?.name ?? ''))) return null;
  const atPort = processes.filter(({ pid }) => portPids.includes(pid));
  const engines = processes.filter((each) => looksLikeModelServer(each) && !isRelay(each));
  // Behind a relay, or where another user's sockets are hidden, only its work shows that the server is here.
  const isSeen = atPort.length > 0 && !atPort.some(isRelay);
  // One that started meanwhile may have taken over from a server whose time now counts as its parent's.
  if (isSeen && !portPids.some((pid) => before.processes.has(pid))) return null;
  if (!isSeen && coresOf(inTreesOf(pidsOf(engines), known)) < WORKING_CORES) return null;

  // A program that we do not know may pass its calls on to any other that listens.
  const isEngine = isSeen && atPort.every((each) => engines.includes(each));
  const mayServe = new Set(isEngine ? [] : pidsOf(listeners));
  const isServerOrOurs = inTreesOf(
    [
      ...portPids,
      ...(isEngine ? [] : pidsOf(engines)),
      ownPid,
      ...pidsOf(processes.filter(({ command }) => WORKER_COMMAND.test(command))),
      // The kernel's threads also page in the model and serve its GPU.
      ...pidsOf([...known.values()].filter(({ name }) => name === 'kthreadd')),
    ],
    known,
  );
  const isOther = (each: ProcessTime): boolean => each.pid > 0 && !mayServe.has(each.pid) && !isServerOrOurs(each);

  const otherCores = Math.min(cores, coresOf(isOther));
  if (otherCores < Math.max(BUSY.otherCores, cores * BUSY.otherShare)) return null;
  return { otherCores, cores, programs: nameBusiest(before, after, isOther) };
}

function inTreesOf(roots: number[], known: Map<number, ProcessTime>): (each: ProcessTime) => boolean {
  return ({ pid }) => {
    const seen = new Set<number>();
    for (let up: number | undefined = pid; up !== undefined && !seen.has(up); up = known.get(up)?.parentPid) {
      if (roots.includes(up)) return true;
      seen.add(up);
    }
    return false;
  };
}

function nameBusiest(before: CpuTimes, after: CpuTimes, isOther: (each: ProcessTime) => boolean): string[] {
  const msByName = new Map<string, number>();
  const hasLostChild = new Set(
    [...before.processes.values()].filter(({ pid }) => !after.processes.has(pid)).map(({ parentPid }) => parentPid),
  );
  for (const each of after.processes.values()) {
    // Its time includes all that the child had used, also before the first reading.
    if (!isOther(each) || hasLostChild.has(each.pid)) continue;
    const ms = each.cpuMs - (before.processes.get(each.pid)?.cpuMs ?? 0);
    msByName.set(each.name, (msByName.get(each.name) ?? 0) + ms);
  }
  return [...msByName]
    .filter(([, ms]) => ms >= (after.at - before.at) * BUSY.otherCores * 0.5)
    .sort(([, a], [, b]) => b - a)
    .slice(0, NAMED_PROGRAMS)
    .map(([name]) => name);
}
