// A run under way is appended to a file of its own, which is deleted once the run is saved. Its lines are those of a
// saved run, except that the first comes again whenever a step begins or ends, and that `{ step, gauges }` holds samples.
import { stat } from 'node:fs/promises';
import path from 'node:path';
import { GrowingFile } from '../../base/growing-file';
import { asObject, asText, isObject } from '../../base/json';
import { JsonLinesFolder } from '../../base/json-lines-folder';
import { orElse } from '../../base/log';
import { hasEnded, processMark } from '../../base/process-mark';
import { mapInSlices } from '../../base/time-slice';
import { writeWhole } from '../../base/write-file';
import { sum } from '../../stats/summary';
import { countOf } from '../../text/format';
import { requireKind } from '../kinds/all-kinds';
import { figuresOf } from '../results/figures';
import type { BenchCall, GaugeSample, Run } from '../results/run';
import { callLine, readCallLine, readRunHeader } from './run-lines';
import { ServerWords } from './server-words';

/** Few enough that turning them into text does not delay the stamping of replies. */
const LINES_PER_WRITE = 100;
/** A process id can be used again, or be another machine's, so a run under way also keeps its file fresh. */
const HEARTBEAT_MS = 5000;
const STALE_MS = 4 * HEARTBEAT_MS;

export class PartialRuns {
  readonly folder: JsonLinesFolder;

  constructor(dataDirectory: string) {
    this.folder = new JsonLinesFolder(path.join(dataDirectory, 'partial-runs'));
  }

  async isUnderWay(id: string): Promise<boolean> {
    const writerOf = async (): Promise<string | null> => {
      if (Math.abs(Date.now() - (await stat(this.folder.fileOf(id))).mtimeMs) > STALE_MS) return null;
      return asText(asObject(await this.folder.firstValue(id)).writer) ?? null;
    };
    const writer = await writerOf().catch(orElse(null, 'Finding who writes a run', 'debug'));
    return writer !== null && !hasEnded(writer);
  }

  async read(id: string): Promise<Run> {
    const file = this.folder.fileOf(id);
    const calls: BenchCall[][] = [];
    const gauges: GaugeSample[][] = [];
    let header: unknown;
    for await (const value of this.folder.values(id)) {
      const line = readCallLine(value);
      if (line) (calls[line.step] ??= []).push(line.call);
      else if (isObject(value) && 'format' in value) header = { ...value, writer: undefined };
      else if (isObject(value) && Array.isArray(value.gauges))
        (gauges[Number(value.step)] ??= []).push(...(value.gauges as unknown as GaugeSample[]));
    }

    const run = readRunHeader(header, file);
    for (const [index, step] of run.steps.entries()) {
      step.calls = calls[index] ?? [];
      step.gauges = gauges[index] ?? [];
      if (step.requests.sent !== step.calls.length) Object.assign(step, figuresOf(step.calls, step.rate));
    }
    const count = countOf(sum(run.steps.map((step) => step.calls.length)), 'call');
    const isUnjudged = run.steps.some((step) => step.trustworthy === null && step.calls.length > 0);
    return {
      ...run,
      ...requireKind(run.kind).inconclusive,
      id,
      status: 'stopped',
      partial: true,
      finding: `This is a partial run: it ended unexpectedly, and the figures cover the ${count} saved until then.`,
      notes: [...run.notes, ...(isUnjudged ? ['What was cut short is not checked for warnings or objectives.'] : [])],
    };
  }
}

/** Appends a run's updates. As with a saved run, there is no file until a call has succeeded. */
export class PartialRunWriter {
  private file: GrowingFile | undefined;
  private readonly unwritten: (() => string)[] = [];
  private readonly serverWords = new ServerWords();
  private outline = '';
  private writtenAt = 0;

  constructor(private readonly runs: PartialRuns) {}

  take(run: Run): void {
    const outline = [run.notes.length, ...run.steps.map(({ requests }) => requests.sent)].join();
    if (outline !== this.outline) {
      const steps = run.steps.map((step) => ({ ...step, calls: [], gauges: [] }));
      // It is turned into text later, when `serverWords` also knows this update's calls.
      const header = { ...run, notes: [...run.notes], steps, writer: processMark() };
      this.unwritten.push(() => `${JSON.stringify(this.serverWords.removeFromSentences(header))}\n`);
      this.outline = outline;
    }
    for (const [step, { calls, gauges }] of run.steps.entries()) {
      for (const call of calls) {
        const toSave = this.serverWords.removeFromCall(call, run);
        this.unwritten.push(() => callLine(step, toSave));
      }
      if (gauges.length > 0) this.unwritten.push(() => `${JSON.stringify({ step, gauges })}\n`);
      if (calls.some(({ outcome }) => outcome === 'ok'))
        this.file ??= new GrowingFile(this.runs.folder.fileOf(run.id), writeWhole);
    }
  }

  /** What fails to be written is kept for the next try. */
  async flush(): Promise<void> {
    if (!this.file) return;
    if (this.unwritten.length === 0 && performance.now() - this.writtenAt > HEARTBEAT_MS)
      this.unwritten.push(() => '\n');
    while (this.unwritten.length > 0) {
      const lines = this.unwritten.slice(0, LINES_PER_WRITE);
      await this.file.append((await mapInSlices(lines, (line) => line())).join(''));
      this.unwritten.splice(0, lines.length);
      this.writtenAt = performance.now();
    }
  }

  async close(): Promise<void> {
    await this.file?.close();
  }
}
