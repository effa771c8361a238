// A run is one JSON Lines file. The first line is the run without its calls, so listing reads only that line.
// Each further line is `[step, call]`.
import { createReadStream } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { RUN_FORMAT, type BenchCall, type Run } from '../bench/run';
import { LensError, toFailure } from '../failure';
import { fileError, writeWhole } from '../files';
import { countOf } from '../format';
import { asObject, asObjects, isObject, tryParseJson } from '../json';
import { sum } from '../stats/summary';

const EXTENSION = '.jsonl';
const CALLS_PER_WRITE = 500;

export interface RunListing {
  /** Newest first, without their calls. */
  runs: Run[];
  /** Files that could not be read. They are left as they are. */
  problems: string[];
}

export class RunArchive {
  private readonly folder: string;

  constructor(dataDirectory: string) {
    this.folder = path.join(dataDirectory, 'runs');
  }

  /** A run that measured nothing is not worth a place in the list. */
  async save(run: Run): Promise<void> {
    if (run.steps.some(({ requests }) => requests.ok > 0)) await writeWhole(this.fileOf(run.id), serialize(run));
  }

  async list(): Promise<RunListing> {
    const listing: RunListing = { runs: [], problems: [] };
    for (const id of await this.ids()) {
      try {
        listing.runs.push(await this.read(id, false));
      } catch (error) {
        listing.problems.push(toFailure(error).message);
      }
    }
    listing.runs.sort((a, b) => b.startedAt.localeCompare(a.startedAt));
    return listing;
  }

  /** Takes an id, its last part, or "last". */
  async open(name: string): Promise<Run> {
    return this.read(await this.resolve(name), true);
  }

  async delete(name: string): Promise<string> {
    const id = await this.resolve(name);
    await rm(this.fileOf(id)).catch((error: unknown) => {
      throw fileError('delete', this.fileOf(id), error);
    });
    return id;
  }

  private fileOf(id: string): string {
    return path.join(this.folder, id + EXTENSION);
  }

  private async ids(): Promise<string[]> {
    const names = await readdir(this.folder).catch((error: NodeJS.ErrnoException) => {
      if (error.code === 'ENOENT') return [];
      throw fileError('read', this.folder, error);
    });
    return names.filter((name) => name.endsWith(EXTENSION)).map((name) => name.slice(0, -EXTENSION.length));
  }

  private async resolve(name: string): Promise<string> {
    const candidates = name === 'last' ? (await this.list()).runs.slice(0, 1).map(({ id }) => id) : await this.ids();
    const [id, another] = candidates.filter((each) => name === 'last' || each === name || each.endsWith(`-${name}`));
    if (id && !another) return id;
    throw new LensError(
      'not-found',
      `${another ? 'Several saved runs match' : 'No saved run matches'} "${name}". List them with \`llm-lens runs\`.`,
    );
  }

  private async read(id: string, withCalls: boolean): Promise<Run> {
    const file = this.fileOf(id);
    const input = createReadStream(file);
    let run: Run | undefined;
    try {
      for await (const line of createInterface({ input })) {
        const value = tryParseJson(line);
        if (!run) run = readHeader(value, file);
        else if (Array.isArray(value) && isObject(value[1]))
          run.steps[Number(value[0])]?.calls.push(value[1] as unknown as BenchCall);
        if (!withCalls) return { ...run, id };
      }
    } catch (error) {
      throw error instanceof LensError ? error : fileError('read', file, error);
    } finally {
      input.destroy();
    }
    run ??= readHeader(undefined, file);
    const lost = sum(run.steps.map(({ requests, calls }) => requests.sent - calls.length));
    if (lost > 0)
      run.notes.push(`The saved file is damaged: ${countOf(lost, 'call')} could not be read. The summaries are whole.`);
    return { ...run, id };
  }
}

function readHeader(value: unknown, file: string): Run {
  const { format, steps, targets, config, startedAt, notes } = asObject(value);
  if (typeof format === 'number' && format > RUN_FORMAT) {
    throw new LensError('file', `${file} was saved by a newer LLM Lens (format ${format}). Update to open it.`);
  }
  const isWhole = format === RUN_FORMAT && [steps, notes].every(Array.isArray) && asObjects(targets).length > 0;
  if (isWhole && isObject(config) && typeof startedAt === 'string') return value as Run;
  throw new LensError('file', `${file} is damaged or not a saved run. Delete it, or restore it from a backup.`);
}

/** The user's prompts and the replies to them stay off the disk. */
function* serialize(run: Run): Generator<string> {
  yield `${JSON.stringify({ ...run, steps: run.steps.map((step) => ({ ...step, calls: [] })) })}\n`;
  for (const [index, { calls }] of run.steps.entries()) {
    for (let start = 0; start < calls.length; start += CALLS_PER_WRITE) {
      const lines = calls
        .slice(start, start + CALLS_PER_WRITE)
        .map((call) => JSON.stringify([index, { ...call, reply: undefined }]));
      yield `${lines.join('\n')}\n`;
    }
  }
}
