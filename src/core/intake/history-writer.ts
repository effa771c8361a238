import { mayQuotePrompt } from '../base/failure';
import { promptKeyIn, savedPromptKey, temporaryPromptKey } from '../base/prompt-key';
import { JournalFolder } from '../journal/journal-folder';
import { JournalWriter } from '../journal/journal-writer';
import type { Entry } from '../records/record';
import { keyDigest } from '../records/request-hash';
import type { Collector } from '../telemetry/collector';
import { SpanExporter } from '../telemetry/span-exporter';

export interface SavingOptions {
  /** Off keeps history in memory only. */
  saves: boolean;
  savesContent: boolean;
  collector: Collector | null;
}

/** Where this process's calls go, and the one place that decides what of them may leave memory. */
export class HistoryWriter {
  readonly folder: JournalFolder;
  readonly journal: JournalWriter;
  private readonly spans: SpanExporter;
  private key: { bytes: Buffer; isSaved: boolean } | undefined;

  constructor(
    readonly dataDirectory: string,
    private current: SavingOptions,
    onProblem: (message: string) => void,
  ) {
    this.folder = new JournalFolder(dataDirectory);
    this.journal = new JournalWriter(this.folder, onProblem);
    this.spans = new SpanExporter(onProblem);
    this.spans.sendTo(current.collector);
  }

  get options(): SavingOptions {
    return this.current;
  }

  set options(options: SavingOptions) {
    this.current = options;
    this.spans.sendTo(options.collector);
  }

  /** Also gives the entry's record its `requestHash`. */
  add(entry: Entry): void {
    const { saves, savesContent } = this.options;
    const { record, requestDigest } = entry;
    if (requestDigest) record.requestHash = this.hashRequest(requestDigest, saves);
    // A span's times are ours, and a call from a log may be days old, or one that we have sent already.
    if (record.source !== 'request' && record.source !== 'log') this.spans.add(record);
    if (!saves) return;
    const mayQuote = record.refused === null && record.source !== 'log' && mayQuotePrompt(record.errorCode);
    this.journal.add(savesContent ? entry : { record: mayQuote ? { ...record, errorMessage: null } : record });
  }

  /** A key is saved only with `savesKey`, so that reading history, or keeping none, writes nothing. */
  hashRequest(digest: string, savesKey = false): string {
    if (savesKey && !this.key?.isSaved) this.key = { bytes: promptKeyIn(this.dataDirectory), isSaved: true };
    this.key ??= { bytes: savedPromptKey(this.dataDirectory) ?? temporaryPromptKey(), isSaved: false };
    return keyDigest(digest, this.key.bytes);
  }

  async flush(): Promise<void> {
    await Promise.all([this.journal.flush(), this.spans.flush()]);
  }
}
