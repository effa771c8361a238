import { open, stat, type FileHandle } from 'node:fs/promises';
import { destinationOf } from './destination';
import { LensError } from './failure';
import { fileError } from './files';
import { orElse } from './log';
import { writeStandard, type Channel } from './standard-output';
import { syncData, type Content } from './write-file';

interface GrowingOptions {
  /** Keeps so many bytes of an earlier file, and drops the `torn` ones after them. */
  size?: number;
  torn?: number;
  /** Each bit is on the disk before `append` returns, so that it survives a power cut. */
  synced?: boolean;
}

/** A file that is written bit by bit. Each bit is added whole or not at all. Wait for one before adding the next. */
export class GrowingFile {
  private output: { handle: FileHandle | Channel; isStream: boolean } | undefined;
  private readonly synced: boolean;
  size: number;
  torn: number;

  /** Nothing is touched until the first `append`. Without a `size`, that makes the file by means of `create`. */
  constructor(
    readonly path: string,
    private readonly create: (file: string, content: Content) => Promise<void>,
    { size = 0, torn = 0, synced = false }: GrowingOptions = {},
  ) {
    this.size = size;
    this.torn = torn;
    this.synced = synced;
  }

  async append(text: string): Promise<void> {
    const bytes = Buffer.from(text);
    try {
      // A folder that is missing now is for `create` to make, or to report.
      const found = this.output ?? (await destinationOf(this.path).catch(orElse(null, 'Finding a file', 'debug')));
      if (this.size === 0 && !found?.isStream) await this.create(this.path, bytes);
      else await this.add(bytes);
      this.size += bytes.length;
    } catch (error) {
      throw error instanceof LensError ? error : fileError('write', this.path, error);
    }
  }

  /** Two writers would overwrite each other's bytes, and those added to a file that was deleted are lost. */
  async requireUnchanged(): Promise<void> {
    const found = await stat(this.path).catch(orElse(null, 'Checking a file for changes'));
    if (found?.size !== this.size + this.torn)
      throw new LensError(
        'file',
        `Cannot write ${this.path}: another program has changed or removed it. Check what it holds.`,
      );
  }

  async close(): Promise<void> {
    const handle = this.output?.handle;
    this.output = undefined;
    if (typeof handle === 'object')
      await handle.close().catch((error: unknown) => {
        throw fileError('write', this.path, error);
      });
  }

  private async add(bytes: Buffer): Promise<void> {
    const { handle, isStream } = (this.output ??= await this.reopen());
    if (typeof handle === 'string') return writeStandard(handle, bytes);
    if (isStream) return handle.appendFile(bytes);
    await this.requireUnchanged();
    if (this.torn > 0) await handle.truncate(this.size);
    this.torn = 0;
    try {
      while (this.torn < bytes.length) {
        const { torn: done } = this;
        this.torn += (await handle.write(bytes, done, bytes.length - done, this.size + done)).bytesWritten;
      }
      if (this.synced) await syncData(handle);
      this.torn = 0;
    } catch (error) {
      await handle.truncate(this.size).then(() => (this.torn = 0), orElse(undefined, 'Taking back a partial write'));
      throw error;
    }
  }

  private async reopen(): Promise<NonNullable<GrowingFile['output']>> {
    const { path, isStream, channel } = await destinationOf(this.path);
    return { handle: channel ?? (await open(path, isStream ? 'a' : 'r+')), isStream };
  }
}
