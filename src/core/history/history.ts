import { EventEmitter, once } from 'node:events';
import type { SqlJsStatic } from 'sql.js';
import { toFailure } from '../base/failure';
import { JournalReader, type JournalSink } from '../journal/journal-reader';
import type { Limits } from '../journal/retention';
import type { CallContent, Entry } from '../records/record';
import { isDigest } from '../records/request-hash';
import { PLACE, toRow } from '../records/row';
import { CallStore } from '../store/call-store';
import { addOlderContents, createContentCache } from '../store/content-cache';
import type { HistoryWriter } from '../intake/history-writer';

/** Reading this many takes about half a second. */
const CALLS_FOR_FIRST_VIEW = 30_000;

/** A partial view lacks older calls that it would show, since they are still being read. */
export type MaybePartial<View> = View & { isPartial: boolean };

/** The store, kept in step with the journal that every window and the CLI share. */
export class History {
  readonly store: CallStore;
  readonly contents = createContentCache();
  private readonly reader: JournalReader;
  private syncing = Promise.resolve();
  private readonly reported = new Set<string>();
  /** The first reading of the journal, which goes back in time. Calls that started after `unreadUntil` are all in. */
  private readonly opening = { unreadUntil: Infinity, calls: 0, contents: [] as [string, CallContent][] };
  private readonly progress = new EventEmitter().setMaxListeners(0);
  private isStarted = false;

  constructor(
    sql: SqlJsStatic,
    private readonly historyWriter: HistoryWriter,
    private readonly onProblem: (message: string) => void,
  ) {
    this.store = new CallStore(sql);
    const sink: JournalSink = {
      calls: (rows) => {
        this.opening.calls += rows.length;
        for (const row of rows) {
          const stored = row[PLACE.requestHash];
          if (isDigest(stored)) row[PLACE.requestHash] = historyWriter.hashRequest(stored);
        }
        this.store.add(rows);
      },
      content: (id, content) =>
        void (this.isWhole ? this.contents.set(id, content) : this.opening.contents.push([id, content])),
      problem: onProblem,
      nextFile: (unreadUntil) => this.advance(unreadUntil),
    };
    this.reader = new JournalReader(historyWriter.folder, sink, historyWriter.journal.ownIds);
  }

  get isWhole(): boolean {
    return this.opening.unreadUntil === -Infinity;
  }

  /** Whether the first reading has gone back that far. */
  reaches(since: number): boolean {
    return this.isWhole || since > this.opening.unreadUntil;
  }

  /** Starts the first reading, and resolves once it has gone back that far, or has enough calls for a first view. */
  async openBackTo(since: number, { orFirstView = false } = {}): Promise<void> {
    if (this.isWhole) return;
    const limits = await this.limits();
    if (!this.isStarted) void this.sync();
    while (!this.reaches(since) && !(orFirstView && this.opening.calls >= CALLS_FOR_FIRST_VIEW))
      await once(this.progress, 'advanced');
    if (!this.isWhole) this.forget(limits);
  }

  /** This process's own calls. */
  add(entries: Entry[]): void {
    this.store.add(entries.map(({ record }) => toRow(record)));
    for (const { record, content } of entries) if (content) this.contents.set(record.id, content);
  }

  /** Takes in what others have added, and forgets what is beyond the limits. Never rejects. */
  sync(): Promise<void> {
    this.isStarted = true;
    return (this.syncing = this.syncing.then(async () => {
      await this.reader
        .catchUp()
        .catch((error: unknown) => this.reportOnce(`Earlier calls are not shown. ${toFailure(error).message}`));
      this.forget(await this.limits());
      this.advance(-Infinity);
    }));
  }

  /** Memory is cleared even if the disk cannot be. */
  async clear(): Promise<void> {
    await this.historyWriter.journal.flush();
    this.forget({ before: Infinity, calls: 0 });
    await this.historyWriter.folder.clear();
  }

  private limits(): Promise<Limits> {
    return this.historyWriter.folder.limits((error) => this.reportOnce(toFailure(error).message));
  }

  private advance(unreadUntil: number): void {
    if (this.isWhole) return;
    this.opening.unreadUntil = unreadUntil;
    addOlderContents(this.contents, this.opening.contents.splice(0));
    // Views that said they were partial must be drawn again.
    this.store.version++;
    this.progress.emit('advanced');
  }

  private reportOnce(problem: string): void {
    if (!this.reported.has(problem)) this.onProblem(problem);
    this.reported.add(problem);
  }

  private forget(limits: Limits): void {
    for (const id of this.store.forget(limits)) this.contents.delete(id);
  }
}
