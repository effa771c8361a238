// Locust's master, with the workers that we start beside it and those that join from elsewhere.
import { setTimeout as sleep } from 'node:timers/promises';
import { cancelled, LensError } from '../base/failure';
import { asText, asTexts, type JsonObject } from '../base/json';
import type { Launch } from '../text/launch';
import { Locust, type LocustSetup } from './locust';
import { reachedFrom, showMasterAddress, type MasterAddress } from './master-address';
import type { Order } from './messages';
import { WorkerLink } from './worker-link';

export interface ClusterPlan extends LocustSetup {
  local: number;
  remote: number;
  listen: MasterAddress;
  /** What a local worker runs. */
  engine: Launch;
  onListening(address: MasterAddress): void;
  onJoined(count: number, total: number): void;
}

const FAREWELL_MS = 1000;
const GONE = 'It ended, or missed its heartbeats. See its own output, and the network to it.';

export class Cluster {
  private readonly size: number;
  private readonly links = new Map<string, WorkerLink>();
  private readonly processes: Locust[] = [];
  private master: Locust | undefined;
  private present: string[] = [];
  private hasStarted = false;
  private isClosed = false;
  private settle: (failure: Error | null) => void = () => undefined;

  constructor(private readonly plan: ClusterPlan) {
    this.size = plan.local + plan.remote;
  }

  /** Resolves once the engine of every worker has spoken. */
  async gather(signal: AbortSignal): Promise<WorkerLink[]> {
    if (signal.aborted) throw cancelled();
    await new Promise<void>((resolve, reject) => {
      this.settle = (failure) => (failure ? reject(failure) : resolve());
      signal.addEventListener('abort', () => reject(cancelled()), { once: true });
      this.master = Locust.master(this.plan, this.plan.listen, this.size, (event) => this.handle(event));
      void this.master.ended.then((failure) => {
        this.settle(this.explain(failure));
        for (const link of this.links.values()) link.lose(failure ? `The master's ${failure.message}` : GONE);
      });
    });
    return [...this.links.values()];
  }

  /** `problem` is what the workers tell their users. */
  async close(problem: string | null): Promise<void> {
    this.isClosed = true;
    for (const link of this.links.values()) link.send({ type: 'bye', problem });
    // The master ends by itself after its last worker. Any sooner, and they would be left knocking at a closed port.
    if (this.links.size > 0) await Promise.race([this.master?.ended, sleep(FAREWELL_MS, null, { ref: false })]);
    await Promise.all([this.master ?? [], this.processes].flat().map((locust) => locust.close()));
  }

  private handle({ type, port, worker, workers, line }: JsonObject): void {
    if (this.isClosed) return;
    if (type === 'listening') this.startLocal({ host: this.plan.listen.host, port: Number(port) });
    else if (type === 'started') this.hasStarted = true;
    else if (type === 'present') this.callTheRoll(asTexts(workers));
    else if (type === 'line') this.deliver(asText(worker) ?? '', asText(line) ?? '');
  }

  private startLocal(address: MasterAddress): void {
    const { engine, local } = this.plan;
    this.plan.onListening(address);
    this.plan.onJoined(0, this.size);
    while (this.processes.length < local) {
      const locust = Locust.worker(this.plan, reachedFrom('this machine', address), engine);
      this.processes.push(locust);
      void locust.ended.then((failure) =>
        this.settle(new LensError('internal', `A worker ended before the run began. ${failure?.message ?? ''}`)),
      );
    }
  }

  private callTheRoll(present: string[]): void {
    for (const [id, link] of this.links) if (!present.includes(id)) link.lose(GONE);
    // Until it starts the test, Locust waits for another to take the place of one that left.
    if (this.hasStarted && present.length < Math.min(this.size, this.present.length))
      this.settle(new LensError('unreachable', `A worker dropped out before the run began. ${GONE}`));
    this.present = present;
    if (this.links.size < this.size) this.plan.onJoined(Math.min(present.length, this.size), this.size);
  }

  private deliver(worker: string, line: string): void {
    const write = (order: string): void => this.master?.write({ worker, line: order });
    if (!this.links.has(worker) && this.links.size < this.size)
      this.links.set(worker, new WorkerLink(this.links.size, write));
    const link = this.links.get(worker);
    const problem = 'The run has all its workers. For more, start it with a higher --expect-workers.';
    if (link) link.take(line);
    else write(JSON.stringify({ type: 'bye', problem } satisfies Order));
    if (this.links.size === this.size) this.settle(null);
  }

  private explain(failure: LensError | null): LensError {
    const address = showMasterAddress(this.plan.listen);
    if (/was busy|already in use/.test(failure?.message ?? ''))
      return new LensError('usage', `${address} is in use. Choose another port with --listen.`);
    if (/bind failure/.test(failure?.message ?? ''))
      return new LensError('usage', `${address} cannot be listened on. Give --listen an address of this machine.`);
    return failure ?? new LensError('internal', 'Locust ended before the run began. Add --verbose to see why.');
  }
}
