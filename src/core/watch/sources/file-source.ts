// Follows a file by its name, through rotation and truncation.
import type { Stats } from 'node:fs';
import { constants, open, stat, type FileHandle } from 'node:fs/promises';
import { ifMissing } from '../../base/files';
import type { LogSource, Piece } from './source';

/** Small pieces are freed while still in V8's young generation. */
const PIECE_BYTES = 96 * 1024;
const TAIL_BYTES = 1024 * 1024;
/** A file that was emptied and has grown again no longer has these bytes before our place. */
const CHECKED_BYTES = 256;
/** The server takes a moment to write a line, and a file's time is coarse. */
const WRITING_MS = 50;

export class FileSource implements LogSource {
  readonly hasEnded = false;
  dates: LogSource['dates'];
  private file: { handle: FileHandle; id: string; offset: number; last: Buffer } | undefined;
  private readonly buffer = Buffer.allocUnsafe(PIECE_BYTES);
  private seen = '';
  private lookedAt: number | null = null;

  /** `path` is opened, and may be a link to `place`. `earlier` are the files that were rotated away, oldest first. */
  constructor(
    readonly place: string,
    private readonly tailOnly: boolean,
    private readonly path = place,
    private readonly earlier: string[] = [],
  ) {}

  async *read(): AsyncIterable<Piece> {
    for (const name of this.tailOnly ? [] : this.earlier.splice(0)) {
      const rotated = new FileSource(name, false);
      try {
        yield* rotated.read();
      } finally {
        await rotated.close();
      }
    }
    const now = Date.now();
    const found = await stat(this.path).catch(ifMissing(null));
    // Reading a pipe or a terminal would take its output away from whoever it is meant for.
    const stats = found?.isFile() ? found : null;
    const state = stats ? `${idOf(stats)} ${stats.size} ${stats.mtimeMs}` : '';
    if (this.file && (state !== this.seen || !stats)) yield* this.readOpen();
    if (stats && idOf(stats) !== this.file?.id) {
      await this.close();
      const handle = await open(
        this.path,
        constants.O_RDONLY | (constants.O_NONBLOCK ?? 0) | (constants.O_NOCTTY ?? 0),
      );
      const offset = this.tailOnly && this.lookedAt === null ? Math.max(0, stats.size - TAIL_BYTES) : 0;
      this.file = { handle, id: idOf(await handle.stat()), offset, last: Buffer.alloc(0) };
      yield* this.readOpen();
    }
    this.seen = state;
    this.lookedAt = now;
  }

  async close(): Promise<void> {
    await this.file?.handle.close();
    this.file = undefined;
  }

  private async *readOpen(): AsyncIterable<Piece> {
    const { file, lookedAt } = this;
    const stats = await file?.handle.stat();
    if (!file || !stats?.isFile()) return;
    const readAt = async (position: number, length: number): Promise<Buffer> => {
      const { buffer, bytesRead } = await file.handle.read(this.buffer, 0, length, position);
      return buffer.subarray(0, bytesRead);
    };
    if (!file.last.equals(await readAt(file.offset - file.last.length, file.last.length)))
      Object.assign(file, { offset: 0, last: Buffer.alloc(0) });

    // Windows may not update the time of a file that its writer keeps open.
    const at = stats.mtimeMs >= (lookedAt ?? 0) - WRITING_MS ? Math.min(stats.mtimeMs, Date.now()) : Date.now();
    const time = lookedAt === null ? null : { at, errorMs: Math.max(0, at - lookedAt) + WRITING_MS };
    this.dates = { createdAt: stats.birthtimeMs, writtenAt: at };
    while (file.offset < stats.size) {
      const bytes = await readAt(file.offset, Math.min(PIECE_BYTES, stats.size - file.offset));
      if (bytes.length === 0) return;
      const isNewStart = file.offset === 0;
      file.offset += bytes.length;
      file.last = Buffer.concat([file.last, bytes.subarray(-CHECKED_BYTES)]).subarray(-CHECKED_BYTES);
      yield { bytes, time, isNewStart };
    }
  }
}

const idOf = ({ dev, ino }: Stats): string => `${dev} ${ino}`;
