// Reads a Mooncake trace a piece at a time: once to check it, and again as its calls are sent.
import { cancelled } from '../../base/failure';
import { excerpt, isObject, type JsonObject } from '../../base/json';
import { MAX_TIMEOUT_SECONDS } from '../../base/limits';
import { openBytes, type ByteSource } from '../../dataset/byte-source';
import { naming } from '../../dataset/dataset';
import { jsonRows } from '../../dataset/json-rows';
import type { Row } from '../../dataset/prompt';
import { ReadingNotes } from '../../dataset/reading-notes';
import { openText, type TextSource } from '../../dataset/text-source';
import { fileFault } from '../../text/file-faults';
import { countOf, formatCount } from '../../text/format';
import { MAX_CALLS_PER_STEP, MAX_PROMPT_TOKENS } from '../settings/common-settings';
import { checkMilliseconds, MS_PER_UNIT, type TimeUnit } from '../settings/time-unit';

const FIELDS = ['timestamp', 'input_length', 'output_length', 'hash_ids'];
const EXAMPLE = 'A line of a trace looks like {"timestamp":0,"input_length":600,"output_length":50,"hash_ids":[0,1]}.';
const MAX_FIELDS_NAMED = 8;

export interface TraceCall {
  /** From the first call. */
  atMs: number;
  inputTokens: number;
  outputTokens: number;
  blocks: (number | string)[];
}

/** A call as its line gives it. */
type TraceLine = Omit<TraceCall, 'atMs'> & { timestamp: number };

export class TraceFile {
  count = 0;
  /** From the first call's start to the last one's. */
  spanMs = 0;
  private readonly otherFields = new Set<string>();
  private hasUnnamedBlocks = false;

  private constructor(
    private readonly file: string,
    readonly blockTokens: number,
    private readonly unit: TimeUnit | null,
    private readonly bytes: ByteSource,
    private readonly text: TextSource,
  ) {}

  /** Throws at the first line that is not a call, so that a bad file sends nothing. */
  static async open(
    file: string,
    blockTokens: number,
    signal: AbortSignal,
    unit: TimeUnit | null = null,
  ): Promise<TraceFile> {
    let bytes: ByteSource | undefined;
    try {
      bytes = await openBytes(file, signal);
      const trace = new TraceFile(file, blockTokens, unit, bytes, openText(bytes));
      await trace.check(signal);
      return trace;
    } catch (error) {
      await bytes?.close();
      throw naming(file, error);
    }
  }

  get notes(): string[] {
    const others = excerpt([...this.otherFields].join(', '), 200);
    const unnamed = `Some prompts are longer than their hash_ids cover at ${formatCount(this.blockTokens)} tokens a block, and the rest of each is unique text. If the trace has larger blocks, give --block-size.`;
    return [
      others ? `These fields of the trace are not used: ${others}.` : [],
      this.hasUnnamedBlocks ? unnamed : [],
    ].flat();
  }

  async *calls(): AsyncGenerator<TraceCall> {
    try {
      let first: number | undefined;
      for await (const { timestamp, ...call } of this.read()) {
        first ??= timestamp;
        yield { ...call, atMs: this.toMs(timestamp - first) };
      }
    } catch (error) {
      throw naming(this.file, error);
    }
  }

  close(): Promise<void> {
    return this.bytes.close();
  }

  private toMs(time: number): number {
    return time * MS_PER_UNIT[this.unit ?? 'ms'];
  }

  private async check(signal: AbortSignal): Promise<void> {
    const timestamps: number[] = [];
    for await (const { timestamp } of this.read()) {
      if (signal.aborted) throw cancelled();
      if (++this.count > MAX_CALLS_PER_STEP)
        throw fileFault(null, `it has over ${countOf(MAX_CALLS_PER_STEP, 'call')}. Use a part of it.`);
      if (timestamp !== timestamps.at(-1)) timestamps.push(timestamp);
    }
    if (this.count === 0) throw fileFault(null, `it has no calls. ${EXAMPLE}`);
    const otherUnit = this.unit === null && checkMilliseconds(timestamps);
    if (otherUnit) throw fileFault(null, otherUnit);
    this.spanMs = this.toMs((timestamps.at(-1) ?? 0) - (timestamps[0] ?? 0));
    if (this.spanMs > MAX_TIMEOUT_SECONDS * 1000)
      throw fileFault(null, 'its last call is weeks after its first. Check --time-unit, or use a part of it.');
  }

  private async *read(): AsyncGenerator<TraceLine> {
    const start = this.text();
    const head = String((await start.next()).value ?? '');
    await start.return(undefined);
    if (/^\s*[^\s{[]/.test(head)) throw fileFault(null, `it is not JSON Lines. ${EXAMPLE}`);
    let last = 0;
    for await (const row of jsonRows(this.text(), head, new ReadingNotes())) {
      const call = this.callOf(row);
      if (call.timestamp < last)
        throw fileFault(
          row.where,
          `the timestamp ${call.timestamp} is before the ${last} above it. Sort the calls by time.`,
        );
      last = call.timestamp;
      yield call;
    }
  }

  private callOf({ where, value }: Row): TraceLine {
    if (!isObject(value)) throw fileFault(where, `this is not a call. ${EXAMPLE}`);
    for (const name of Object.keys(value))
      if (!FIELDS.includes(name) && this.otherFields.size < MAX_FIELDS_NAMED) this.otherFields.add(name);
    const inputTokens = readTokens(value, 'input_length', 1, where);
    const outputTokens = readTokens(value, 'output_length', 0, where);
    const timestamp = readNumber(value, 'timestamp', where);
    const blocks = value.hash_ids ?? [];
    if (!Array.isArray(blocks) || !blocks.every(isBlockId))
      throw fileFault(where, `hash_ids must be a list of whole numbers. ${EXAMPLE}`);
    const needed = inputTokens / this.blockTokens;
    if (blocks.length > Math.ceil(needed)) {
      throw fileFault(
        where,
        `${formatCount(blocks.length)} hash_ids are too many for ${countOf(inputTokens, 'token')} at ${formatCount(this.blockTokens)} a block. Give the trace's own with --block-size.`,
      );
    }
    this.hasUnnamedBlocks ||= blocks.length > 0 && blocks.length < Math.floor(needed);
    return { timestamp, inputTokens, outputTokens, blocks };
  }
}

const isBlockId = (id: unknown): id is number | string => Number.isInteger(id) || (typeof id === 'string' && id !== '');

function readNumber(fields: JsonObject, name: string, where: string): number {
  const given = fields[name] ?? null;
  if (given === null) throw fileFault(where, `${name} is missing. ${EXAMPLE}`);
  const value = typeof given === 'string' && /^\s*\d+(\.\d+)?\s*$/.test(given) ? Number(given) : given;
  if (typeof value === 'number' && Number.isFinite(value) && value >= 0) return value;
  throw fileFault(where, `${name} is ${excerpt(JSON.stringify(given), 40)}. Write a number from 0 up.`);
}

function readTokens(fields: JsonObject, name: string, least: number, where: string): number {
  const tokens = readNumber(fields, name, where);
  if (Number.isInteger(tokens) && tokens >= least && tokens <= MAX_PROMPT_TOKENS) return tokens;
  throw fileFault(
    where,
    `${name} is ${tokens}. Write a whole number from ${least} to ${formatCount(MAX_PROMPT_TOKENS)}.`,
  );
}
