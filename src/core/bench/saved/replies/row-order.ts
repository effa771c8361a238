// Replies are written as they end. This puts them in the order of their prompts without holding them in memory.
import { open } from 'node:fs/promises';
import { writeExport } from '../../../base/write-file';

const BYTES_PER_READ = 1024 * 1024;

interface Span {
  start: number;
  length: number;
}

/** Where a row is in its file. */
export interface PlacedRow extends Span {
  /** Rises with its prompt's place in the batch. */
  rank: number;
  ok: boolean;
}

/** Also drops a failure whose prompt was sent again, and whatever follows the last row. */
export async function putInOrder(file: string, rows: PlacedRow[], fileSize: number): Promise<void> {
  const spans: Span[] = [{ start: 0, length: rows[0]?.start ?? 0 }];
  const sorted = rows.toSorted((a, b) => a.rank - b.rank);
  for (const [place, { start, length, rank, ok }] of sorted.entries()) {
    if (!ok && sorted[place + 1]?.rank === rank) continue;
    const last = spans.at(-1);
    if (last && last.start + last.length === start) last.length += length;
    else spans.push({ start, length });
  }
  if (spans.length > 1 || spans[0]?.length !== fileSize) await writeExport(file, read(file, spans));
}

async function* read(file: string, spans: Span[]): AsyncGenerator<Buffer> {
  const handle = await open(file);
  try {
    for (const { start, length } of spans) {
      for (let done = 0; done < length;) {
        const buffer = Buffer.allocUnsafe(Math.min(BYTES_PER_READ, length - done));
        const { bytesRead } = await handle.read(buffer, 0, buffer.length, start + done);
        if (bytesRead === 0) throw new Error('another program has shortened it. Check what it holds');
        done += bytesRead;
        yield buffer.subarray(0, bytesRead);
      }
    }
  } finally {
    await handle.close();
  }
}
