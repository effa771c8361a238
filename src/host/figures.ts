import * as vscode from 'vscode';
import { endpointKey } from '../core/http/address';
import type { CallRecord, EndpointLatency } from '../core/store/call-store';
import { reportFailure } from './notify';
import { createThread, type Thread } from './threads';

const REFRESH_MS = 500;

/** Sends measured calls to the store, and keeps its latest percentiles at hand. */
export class Figures implements vscode.Disposable {
  private readonly changed = new vscode.EventEmitter<void>();
  readonly onDidChange = this.changed.event;

  private readonly store: Thread<'store'>;
  private latencies: EndpointLatency[] = [];
  private unsent: CallRecord[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(bundle: vscode.Uri) {
    this.store = createThread(bundle, 'store');
  }

  of(url: string): EndpointLatency | undefined {
    return this.latencies.find(({ endpoint }) => endpoint === endpointKey(url));
  }

  record(url: string, model: string, calls: Omit<CallRecord, 'endpoint' | 'model'>[]): void {
    const endpoint = endpointKey(url);
    for (const { outcome, ttftMs, e2eMs, tpotMs } of calls)
      this.unsent.push({ endpoint, model, outcome, ttftMs, e2eMs, tpotMs });
    this.schedule();
  }

  dispose(): void {
    clearTimeout(this.timer);
    void this.store.dispose();
    this.changed.dispose();
  }

  private schedule(): void {
    if (this.unsent.length > 0) this.timer ??= setTimeout(() => void this.flush(), REFRESH_MS);
  }

  private async flush(): Promise<void> {
    try {
      await this.store.run('add', this.unsent.splice(0));
      this.latencies = await this.store.run('latencies', null);
      this.changed.fire();
    } catch (error) {
      reportFailure(error);
    }
    this.timer = undefined;
    this.schedule();
  }
}
