import { createReadStream } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { toFailure } from './failure';
import { fileError } from './files';
import { tryParseJson } from './json';
import { sweepTemporaries } from './temporary-files';
import { writeWhole } from './write-file';

const EXTENSION = '.jsonl';

/** A folder with one JSON Lines file for each id. */
export class JsonLinesFolder {
  constructor(readonly path: string) {}

  fileOf(id: string): string {
    return path.join(this.path, path.basename(id) + EXTENSION);
  }

  async ids(): Promise<string[]> {
    const names = await readdir(this.path).catch((error: NodeJS.ErrnoException) => {
      if (error.code === 'ENOENT') return [];
      throw fileError('read', this.path, error);
    });
    return names.filter((name) => name.endsWith(EXTENSION)).map((name) => name.slice(0, -EXTENSION.length));
  }

  /** One file that cannot be read does not hide the others. */
  async readEach<Item>(read: (id: string) => Promise<Item>): Promise<{ items: Item[]; problems: string[] }> {
    const items: Item[] = [];
    const problems: string[] = [];
    for (const id of await this.ids()) {
      await read(id).then(
        (item) => items.push(item),
        (error: unknown) => problems.push(toFailure(error).message),
      );
    }
    return { items, problems };
  }

  /** Undefined stands for a damaged line. */
  async *values(id: string): AsyncGenerator<unknown> {
    const input = createReadStream(this.fileOf(id));
    try {
      for await (const line of createInterface({ input })) if (line.trim() !== '') yield tryParseJson(line.trim());
    } catch (error) {
      throw fileError('read', this.fileOf(id), error);
    } finally {
      input.destroy();
    }
  }

  async firstValue(id: string): Promise<unknown> {
    for await (const value of this.values(id)) return value;
    return undefined;
  }

  write(id: string, lines: Iterable<string>): Promise<void> {
    return writeWhole(this.fileOf(id), lines);
  }

  async delete(id: string): Promise<void> {
    await rm(this.fileOf(id), { force: true }).catch((error: unknown) => {
      throw fileError('delete', this.fileOf(id), error);
    });
    // A process that was killed while saving may have left a copy of it.
    await sweepTemporaries(this.path);
  }
}
