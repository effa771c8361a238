import path from 'node:path';
import { cancelled, hasCode, LensError } from '../base/failure';
import { fileError } from '../base/files';
import { TimeSlice } from '../base/time-slice';
import { fileFault } from '../text/file-faults';
import { openBytes, spool, type ByteSource } from './byte-source';
import { fieldName } from './field-names';
import { openRows, type RowSource } from './open-rows';
import type { DatasetPrompt, ReadingChoices } from './prompt';
import { ReadingNotes } from './reading-notes';
import { readRow } from './row-reader';
import { linesOf, openText, type TextSource } from './text-source';

/** A longer check would hold up the first call. A fault further on ends the run when it is reached. */
const CHECK = { leastPrompts: 1000, ms: 200 };
/** A file this small stays in memory, since a run may go round it many times a second. */
const KEPT = { bytes: 1024 * 1024, prompts: 5000 };
const SPOOLED_CHARACTERS = 64 * 1024;

export interface DatasetOptions extends ReadingChoices {
  /** Which prompts to leave out, by id or by place among the file's prompts, from 0. The others keep their ids. */
  passOver?: ((id: string, place: number) => boolean) | undefined;
  signal?: AbortSignal | undefined;
}

/** A file of the user's own prompts, read as they are needed. Close it after use. */
export class Dataset {
  /** Without those passed over. Null until the file has been read to its end. */
  count: number | null = null;
  private furthest = { entries: 0, notes: new ReadingNotes() };
  private kept: DatasetPrompt[] | null = null;
  private converted: { bytes: ByteSource; text: TextSource } | null = null;

  private constructor(
    private readonly file: string,
    private readonly bytes: ByteSource,
    private readonly source: RowSource,
    private readonly options: DatasetOptions,
  ) {}

  static async open(file: string, options: DatasetOptions = {}): Promise<Dataset> {
    let bytes: ByteSource | undefined;
    try {
      bytes = await openBytes(file, options.signal);
      return new Dataset(file, bytes, await openRows(bytes, file, options), options);
    } catch (error) {
      await bytes?.close();
      throw naming(file, error);
    }
  }

  /** Sentences for the user on what was guessed or left out, in as much as has been read. */
  get notes(): string[] {
    return this.furthest.notes.lines;
  }

  /** Reads a small file whole and the start of a large one, or all of it if `wholly`. Returns the first prompts. */
  async check({ wholly = false, first = 0 } = {}): Promise<DatasetPrompt[]> {
    const deadline = wholly ? Infinity : performance.now() + CHECK.ms;
    const mayKeep = this.bytes.size <= KEPT.bytes && this.source.format !== 'parquet';
    const prompts: DatasetPrompt[] = [];
    let read = 0;
    for await (const prompt of this.prompts()) {
      if (prompts.length < (mayKeep ? KEPT.prompts : first)) prompts.push(prompt);
      if (++read > CHECK.leastPrompts && performance.now() > deadline) break;
    }
    if (mayKeep && prompts.length === this.count) this.kept = prompts;
    return prompts.slice(0, first);
  }

  /**
   * Call it before anything is timed. YAML and Parquet are parsed in long stretches, so the `mostNeeded` first prompts
   * are converted here, and the run gets no others.
   */
  async prepareForRun(mostNeeded = Infinity): Promise<void> {
    if (this.source.format === 'yaml' || this.source.format === 'parquet') {
      const lines = asJsonLines(this.read(), Math.max(mostNeeded, CHECK.leastPrompts));
      const bytes = await spool(lines, 'its prompts are', this.options.signal).catch((error: unknown) =>
        Promise.reject(naming(this.file, error)),
      );
      this.converted = { bytes, text: openText(bytes) };
    } else await this.check();
  }

  /** In order, from the first each time. It works in slices, so that replies are stamped on time meanwhile. */
  async *prompts(): AsyncGenerator<DatasetPrompt, void> {
    try {
      if (this.kept) yield* this.kept;
      else if (!this.converted) yield* this.read();
      else {
        for await (const lines of linesOf(this.converted.text()))
          for (const { text } of lines) yield JSON.parse(text) as DatasetPrompt;
      }
    } catch (error) {
      throw naming(this.file, error);
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.bytes.close(), this.converted?.bytes.close()]);
  }

  private async *read(): AsyncGenerator<DatasetPrompt, void> {
    const { passOver, promptField, signal } = this.options;
    const chosen = promptField ? fieldName(promptField) : undefined;
    const pass = { entries: 0, notes: new ReadingNotes() };
    const slice = new TimeSlice();
    let [found, given] = [0, 0];
    for await (const row of this.source.rows(pass.notes)) {
      if (signal?.aborted) throw cancelled();
      row.promptField ??= chosen;
      const prompt = readRow(row, ++pass.entries, pass.notes);
      if (pass.entries > this.furthest.entries) this.furthest = pass;
      if (prompt) found++;
      else pass.notes.leaveOutConversation();

      if (prompt && !passOver?.(prompt.id, found - 1)) {
        given++;
        yield prompt;
      } else if (slice.isOver) await slice.next();
    }
    if (found === 0) throw fileFault(null, 'there are no prompts in it. Add some, or choose another file.');
    [this.count, this.furthest] = [given, pass];
  }
}

async function* asJsonLines(prompts: AsyncIterable<DatasetPrompt>, most: number): AsyncGenerator<Buffer> {
  let [text, count] = ['', 0];
  for await (const prompt of prompts) {
    if (++count > most) break;
    text += `${JSON.stringify(prompt)}\n`;
    if (text.length < SPOOLED_CHARACTERS) continue;
    yield Buffer.from(text);
    text = '';
  }
  yield Buffer.from(text);
}

export function naming(file: string, error: unknown): Error {
  if (hasCode(error, 'file')) return new LensError('file', path.basename(file) + (error as Error).message);
  return (error as NodeJS.ErrnoException).syscall ? fileError('read', file, error) : (error as Error);
}
