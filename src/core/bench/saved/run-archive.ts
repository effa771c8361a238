// A run is one JSON Lines file. The first line is the run without its calls, so listing reads only that line.
// Each further line is `[step, call]`.
import path from 'node:path';
import { LensError } from '../../base/failure';
import { JsonLinesFolder } from '../../base/json-lines-folder';
import { namesRun } from '../../base/run-id';
import { sum } from '../../stats/summary';
import { countOf } from '../../text/format';
import { CallPacker } from '../running/packed-calls';
import { PartialRuns } from './partial-runs';
import type { Run } from '../run';
import { callLine, readCall, readHeader } from './run-lines';
import { withoutServerWords } from './server-words';

const CALLS_PER_WRITE = 100;

export interface RunListing {
  /** Newest first, without their calls. */
  runs: Run[];
  /** Files that could not be read. They are left as they are. */
  problems: string[];
}

export class RunArchive {
  private readonly folder: JsonLinesFolder;
  private readonly partial: PartialRuns;

  constructor(dataDirectory: string) {
    this.folder = new JsonLinesFolder(path.join(dataDirectory, 'runs'));
    this.partial = new PartialRuns(dataDirectory);
  }

  /** A run that measured nothing is not worth a place in the list. */
  async save(run: Run): Promise<void> {
    if (run.steps.some(({ requests }) => requests.ok > 0))
      await this.folder.write(run.id, serialize(withoutServerWords(run)));
    await this.partial.folder.delete(run.id);
  }

  /** Saves what reached the disk of a run whose thread has crashed. Null if nothing did. */
  async salvage(id: string): Promise<Run | null> {
    if (!(await this.folder.ids()).includes(id)) {
      if (!(await this.partial.folder.ids()).includes(id)) return null;
      await this.save(await this.partial.read(id));
    }
    return this.read(id, true);
  }

  async list(): Promise<RunListing> {
    const { items, problems } = await this.folder.readEach((id) => this.read(id, false));
    const saved = await this.folder.ids();
    const partial = await this.partial.folder.readEach(async (id) => {
      if (saved.includes(id) || (await this.partial.isUnderWay(id))) return [];
      const run = await this.partial.read(id);
      return [{ ...run, steps: run.steps.map((step) => ({ ...step, calls: [] })) }];
    });
    return {
      runs: [...items, ...partial.items.flat()].sort((a, b) => b.startedAt.localeCompare(a.startedAt)),
      problems: [...problems, ...partial.problems],
    };
  }

  /** Takes an id, its last part, or "last". */
  async open(name: string): Promise<Run> {
    const id = await this.resolve(name);
    return (await this.folder.ids()).includes(id) ? this.read(id, true) : this.partial.read(id);
  }

  async delete(name: string): Promise<string> {
    const id = await this.resolve(name);
    // In this order, a delete that is cut short never brings back a partial run in place of a whole one.
    await this.partial.folder.delete(id);
    await this.folder.delete(id);
    return id;
  }

  private async resolve(name: string): Promise<string> {
    const candidates = name === 'last' ? (await this.list()).runs.slice(0, 1).map(({ id }) => id) : await this.ids();
    const [id, another] = candidates.filter((each) => name === 'last' || namesRun(name, each));
    if (id && !another) return id;
    throw new LensError(
      'not-found',
      `${another ? 'Several saved runs match' : 'No saved run matches'} "${name}". List them with \`llm-lens runs\`.`,
    );
  }

  async ids(): Promise<string[]> {
    const ids = new Set(await this.folder.ids());
    for (const id of await this.partial.folder.ids()) if (!(await this.partial.isUnderWay(id))) ids.add(id);
    return [...ids];
  }

  private async read(id: string, withCalls: boolean): Promise<Run> {
    const file = this.folder.fileOf(id);
    const packer = new CallPacker();
    let run: Run | undefined;
    for await (const value of this.folder.values(id)) {
      run ??= readHeader(value, file);
      const line = readCall(value);
      const step = line && run.steps[line.step];
      if (step) packer.append(step.calls, line.call);
      if (!withCalls) return { ...run, id };
    }
    run ??= readHeader(undefined, file);
    const lost = sum(run.steps.map(({ requests, calls }) => requests.sent - calls.length));
    if (lost > 0)
      run.notes.push(`The saved file is damaged: ${countOf(lost, 'call')} could not be read. The summaries are whole.`);
    return { ...run, id };
  }
}

function* serialize(run: Run): Generator<string> {
  yield `${JSON.stringify({ ...run, steps: run.steps.map((step) => ({ ...step, calls: [] })) })}\n`;
  for (const [index, { calls }] of run.steps.entries()) {
    for (let start = 0; start < calls.length; start += CALLS_PER_WRITE) {
      yield calls
        .slice(start, start + CALLS_PER_WRITE)
        .map((call) => callLine(index, call))
        .join('');
    }
  }
}
