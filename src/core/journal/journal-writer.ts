import { constants, open, rm, truncate } from 'node:fs/promises';
import { fileError, makeFolder } from '../base/files';
import { logFailure, orElse } from '../base/log';
import { mapInSlices } from '../base/time-slice';
import type { Entry } from '../records/record';
import { FILE_LIFETIME_MS, MAX_FILE_BYTES, type JournalFolder } from './journal-folder';
import { HEADER_LINE, toLine } from './lines';
import { prune } from './prune';

const FLUSH_MS = 200;
const RETRY_MS = 5000;
/** While writing fails, as on a full disk, up to this many calls are kept to be written later. */
const MAX_UNWRITTEN = 100_000;

interface OpenFile {
  id: string;
  size: number;
  evidence: Map<string, string | null>;
}

/** Appends this process's calls to a file of its own, so that no lock is needed. */
export class JournalWriter {
  readonly ownIds = new Set<string>();
  private file: OpenFile | undefined;
  private unwritten: Entry[] = [];
  private timer: NodeJS.Timeout | undefined;
  private writing = Promise.resolve();
  private failing = false;

  constructor(
    private readonly folder: JournalFolder,
    private readonly onProblem: (message: string) => void,
  ) {}

  add(entry: Entry): void {
    if (!this.failing) this.unwritten.push(entry);
    else if (this.unwritten.length < MAX_UNWRITTEN) this.unwritten.push({ record: entry.record });
    this.timer ??= setTimeout(() => void this.flush(), this.failing ? RETRY_MS : FLUSH_MS).unref();
  }

  /** Never rejects. A spell of failures is reported once. */
  flush(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    return (this.writing = this.writing.then(async () => {
      const entries = this.unwritten.splice(0);
      if (entries.length === 0) return;
      try {
        await this.append(entries);
        this.failing = false;
      } catch (error) {
        logFailure('Writing the journal', error);
        this.file = undefined;
        this.unwritten = [...entries, ...this.unwritten].slice(-MAX_UNWRITTEN);
        if (!this.failing)
          this.onProblem(
            `Calls are still measured, but their history is not being saved. ${fileError('write', this.folder.path, error).message}`,
          );
        this.failing = true;
        this.timer ??= setTimeout(() => void this.flush(), RETRY_MS).unref();
      }
    }));
  }

  private async append(entries: Entry[]): Promise<void> {
    const { file: current, folder } = this;
    const isUsable = current && current.size < MAX_FILE_BYTES && Date.now() - parseInt(current.id) < FILE_LIFETIME_MS;
    // Opened each time, since Clear History in another process may have deleted it.
    const reopened = isUsable
      ? await open(folder.fileOf(current.id), constants.O_WRONLY | constants.O_APPEND).catch(
          orElse(null, 'Reopening the journal', 'debug'),
        )
      : null;
    const file =
      reopened && current ? current : { id: folder.newId(), size: 0, evidence: new Map<string, string | null>() };
    this.ownIds.add(file.id);
    if (!reopened) await makeFolder(folder.path);
    const handle = reopened ?? (await open(folder.fileOf(file.id), 'ax', 0o600));

    const header = file.size === 0 ? `${HEADER_LINE}\n` : '';
    const bytes = Buffer.from(header + (await mapInSlices(entries, (entry) => linesOf(entry, file))).join(''));
    try {
      await handle.appendFile(bytes);
    } catch (error) {
      // These calls will be written again, so the part that fitted has to go.
      // By its name, since Windows does not let a handle that appends shorten its file.
      const name = folder.fileOf(file.id);
      await (file.size === 0 ? rm(name) : truncate(name, file.size)).catch(
        orElse(undefined, 'Taking back a partial write'),
      );
      throw error;
    } finally {
      await handle.close();
    }
    file.size += bytes.length;
    this.file = file;
    // A file that cannot be deleted now is tried again with the next new one.
    if (!reopened) await prune(folder).catch(orElse(undefined, 'Deleting old history'));
  }
}

function linesOf({ record, content }: Entry, { evidence }: OpenFile): string {
  const repeats = evidence.get(record.url) === record.evidence;
  evidence.set(record.url, record.evidence);
  const line = toLine(repeats ? { ...record, evidence: null } : record);
  return content ? `${line}\n${JSON.stringify({ id: record.id, content })}\n` : `${line}\n`;
}
