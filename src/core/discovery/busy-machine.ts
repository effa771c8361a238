// Whether other programs kept this machine busy while a model server on it was working.
import { availableParallelism } from 'node:os';
import { readCpuTimes, type CpuTimes } from '../base/cpu-times';
import { orElse } from '../base/log';
import { portOf } from '../http/address';
import { findOtherPrograms, mayBeBusy, type BusyMachine, type MachineFacts } from './other-programs';
import { scanLinux } from './scan-linux';
import { scanMac } from './scan-tools';
import { isThisMachine } from '../http/this-machine';

/** While calls are in flight, processor times are read this often. */
const SAMPLE_MS = 1000;
/** Finding out which process is which costs far more than reading their times, so the answer is kept for a while. */
const SCAN_KEPT_MS = 10_000;
const KEPT_SAMPLES = 600;

export class BusyMachineWatch {
  private readonly isHere: boolean;
  private scan: { at: number; found: Pick<MachineFacts, 'processes' | 'listeners'> } | undefined;
  private readonly samples: { from: number; to: number; busy: BusyMachine | null }[] = [];
  private watchers = 0;
  private isSampling = false;

  /** `url` is the server's address. */
  constructor(private readonly url: string) {
    this.isHere = isThisMachine(url);
  }

  /** Null for a server on another machine. */
  async read(): Promise<CpuTimes | null> {
    return this.isHere ? readCpuTimes() : null;
  }

  /** Null if the machine was not busy between two readings, or if that is unknown. */
  async between(before: CpuTimes | null, after: CpuTimes | null): Promise<BusyMachine | null> {
    const cores = availableParallelism();
    if (!before || !after || !mayBeBusy(before, after, cores)) return null;
    if (!this.scan || after.at - this.scan.at > SCAN_KEPT_MS) {
      const scanning = process.platform === 'linux' ? scanLinux(() => true) : scanMac();
      const [processes = [], listeners = []] = await scanning.catch(orElse([], 'Listing processes', 'debug'));
      this.scan = { at: after.at, found: { processes, listeners } };
    }
    return findOtherPrograms(before, after, { ...this.scan.found, port: portOf(this.url), ownPid: process.pid, cores });
  }

  /**
   * Call it when a call starts, and call its result when the call ends. That tells whether the machine was busy for
   * most of the time. It is null for a call of under a second or two, and calls that short cause no readings.
   */
  duringCall(): () => BusyMachine | null {
    const from = performance.now();
    let hasEnded = false;
    this.watchers++;
    if (this.isHere && !this.isSampling) void this.sample();
    return () => {
      if (!hasEnded) this.watchers--;
      hasEnded = true;
      const during = this.samples.filter((each) => (each.from + each.to) / 2 > from);
      const busy = during.flatMap((each) => each.busy ?? []).sort((a, b) => a.otherCores - b.otherCores);
      return busy.length * 2 > during.length ? (busy[busy.length >> 1] ?? null) : null;
    };
  }

  private async sample(): Promise<void> {
    const pause = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms).unref());
    this.isSampling = true;
    let before: CpuTimes | null = null;
    for (await pause(SAMPLE_MS / 4); this.watchers > 0; await pause(SAMPLE_MS)) {
      const after = await this.read();
      if (before && after)
        this.samples.push({ from: before.at, to: after.at, busy: await this.between(before, after) });
      if (this.samples.length > KEPT_SAMPLES) this.samples.shift();
      before = after;
    }
    this.isSampling = false;
  }
}
