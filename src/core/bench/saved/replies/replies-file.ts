import { destinationOf } from '../../../base/destination';
import { existingContent } from '../../../base/existing-content';
import { LensError, toFailure } from '../../../base/failure';
import { fileError } from '../../../base/files';
import { GrowingFile } from '../../../base/growing-file';
import { writeExport, type Content } from '../../../base/write-file';
import type { Run } from '../../results/run';
import type { RepliesPlan } from './replies-plan';
import { headerOf, renderRow, repliesFormatOf, type RepliesFormat } from './reply-rows';
import { putInOrder, type PlacedRow } from './row-order';

const ROWS_PER_WRITE = 100;
const RANKS_PER_STEP = 2 ** 32;

/** Writes a run's replies as they come. An earlier file is untouched until a call has succeeded. */
export class RepliesFile {
  private readonly format: RepliesFormat;
  private readonly file: GrowingFile;
  private readonly written: PlacedRow[];
  private readonly unwritten: { text: string; rank: number; ok: boolean }[] = [];
  private hasReply = false;

  constructor(private readonly plan: RepliesPlan) {
    this.format = repliesFormatOf(plan.file);
    this.written = [...(plan.earlier?.rows ?? [])];
    const last = this.written.at(-1);
    const whole = last ? last.start + last.length : 0;
    const torn = (plan.earlier?.fileSize ?? 0) - whole;
    this.file = new GrowingFile(plan.file, (_, content) => this.create(content), { size: whole, torn, synced: true });
  }

  /** Takes the replies out of an update's calls, so that they leave memory once they are written. */
  take(run: Run): void {
    for (const [place, step] of run.steps.entries()) {
      for (const call of step.calls) {
        const rank = this.plan.earlier?.remaining[call.index] ?? place * RANKS_PER_STEP + call.index;
        const ok = call.outcome === 'ok';
        this.unwritten.push({ text: renderRow(this.format, run, step, call), rank, ok });
        this.hasReply ||= ok;
        call.reply = undefined;
      }
    }
  }

  /** What fails to be written is kept for the next try. */
  async flush(): Promise<void> {
    while (this.hasReply && this.unwritten.length > 0) await this.writeSome();
  }

  async close(): Promise<void> {
    const { file, plan } = this;
    try {
      const { old, isStream } = await destinationOf(plan.file).catch((error: unknown) => {
        throw fileError('write', plan.file, error);
      });
      // Failures alone are worth a file, but not the loss of an earlier one.
      if (!this.hasReply && old && !isStream && plan.earlier?.remaining.length !== 0) return;
      while (this.unwritten.length > 0) await this.writeSome();
      await file.close();
      if (isStream || this.written.length === 0) return;
      await file.requireUnchanged();
      await putInOrder(plan.file, this.written, file.size + file.torn).catch((error: unknown) => {
        throw new LensError('file', `The replies are saved, but not in order. ${toFailure(error).message}`);
      });
    } finally {
      await file.close();
    }
  }

  /** Another run may have begun to write the file since this one was planned. */
  private async create(content: Content): Promise<void> {
    const { file, overwrite } = this.plan;
    if (!overwrite && (await existingContent(file)) !== null)
      throw new LensError('file', `Cannot write ${file}: another program has just written to it. Name another file.`);
    await writeExport(file, content);
  }

  private async writeSome(): Promise<void> {
    const rows = this.unwritten.slice(0, ROWS_PER_WRITE);
    const header = this.file.size === 0 ? headerOf(this.format) : '';
    let start = this.file.size + Buffer.byteLength(header);
    await this.file.append(header + rows.map(({ text }) => text).join(''));
    this.unwritten.splice(0, rows.length);
    for (const { text, rank, ok } of rows) {
      const length = Buffer.byteLength(text);
      this.written.push({ start, length, rank, ok });
      start += length;
    }
  }
}
