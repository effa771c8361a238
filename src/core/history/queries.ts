import { cancelled, LensError } from '../base/failure';
import { log, orElse } from '../base/log';
import type { CallStore, StoreChange } from '../store/call-store';
import type { QueryResult } from '../store/query-result';
import { TaskThread } from '../threads/task-thread';

const LIMIT_MS = 10_000;
/** The copy doubles the memory that history takes, so it is dropped after this long without a query. */
const IDLE_MS = 120_000;
/** Beyond this many new rows, a fresh copy is quicker than catching up. */
const MAX_BACKLOG = 10_000;

export type QueryTasks = {
  open(file: Uint8Array): Promise<void>;
  query(input: { changes: StoreChange[]; sql: string; maxRows: number }): QueryResult;
};

export interface QueryOptions {
  maxRows: number;
  limitMs?: number | undefined;
  signal?: AbortSignal | undefined;
}

interface Copy {
  thread: TaskThread<QueryTasks>;
  opened: Promise<void>;
  /** Changes to the store that have not yet been applied to the copy. */
  changes: StoreChange[];
  backlog: number;
}

/** Runs the user's SQL on a copy of the calls, in a thread of its own, one query at a time. */
export class Queries {
  private copy: Copy | undefined;
  private idle: NodeJS.Timeout | undefined;
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly store: CallStore,
    private readonly workerFile: string,
  ) {
    store.onChange = (change) => {
      const { copy } = this;
      if (!copy) return;
      copy.backlog += 'added' in change ? change.added.length : 1;
      if (copy.backlog <= MAX_BACKLOG) copy.changes.push(change);
    };
  }

  run(sql: string, options: QueryOptions): Promise<QueryResult> {
    const result = this.last.then(() => this.runNow(sql, options));
    this.last = result.catch(orElse(undefined, 'A query', 'info'));
    return result;
  }

  async close(): Promise<void> {
    const { copy } = this;
    this.copy = undefined;
    clearTimeout(this.idle);
    await copy?.thread.dispose();
  }

  private async runNow(sql: string, { maxRows, limitMs = LIMIT_MS, signal }: QueryOptions): Promise<QueryResult> {
    clearTimeout(this.idle);
    if (this.copy && (this.copy.backlog > MAX_BACKLOG || !this.copy.thread.isStarted)) await this.close();
    const copy = (this.copy ??= this.makeCopy());
    let stop: LensError | undefined;
    const stopWith = (error: LensError): void => {
      stop = error;
      void this.close();
    };
    const cancel = (): void => stopWith(cancelled());
    let timer: NodeJS.Timeout | undefined;
    signal?.addEventListener('abort', cancel);
    try {
      await copy.opened;
      if (signal?.aborted) throw cancelled();
      const tooLong = `The query was stopped after ${limitMs / 1000} s. Narrow it with WHERE or LIMIT, and check that any recursion ends.`;
      timer = setTimeout(() => stopWith(new LensError('timeout', tooLong)), limitMs);
      copy.backlog = 0;
      return await copy.thread.run('query', { changes: copy.changes.splice(0), sql, maxRows });
    } catch (error) {
      throw stop ?? error;
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', cancel);
      this.idle = setTimeout(() => void this.close(), IDLE_MS).unref();
    }
  }

  private makeCopy(): Copy {
    const { file, calls } = this.store.toFile();
    log('debug', `Copied ${calls} calls for queries`);
    const thread = new TaskThread<QueryTasks>(this.workerFile);
    return { thread, opened: thread.run('open', file), changes: [], backlog: 0 };
  }
}
