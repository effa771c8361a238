import type { ManagementClient } from '../../http/management-client';
import type { Endpoint } from '../../runtimes/endpoint';
import type { Line, Moment } from '../lines';
import type { LoggedCall, LoggedLoad, Progress, ServerFacts, Visibility } from '../logged';

export type Limit = Omit<Visibility, 'place'>;

export interface LogFormat {
  runtime: Endpoint['runtime'];
  badge: string;
  /** Matches a line that only this server writes. */
  mark: RegExp;
  createReader(context: ReaderContext): LogReader;
}

export interface ReaderContext {
  /** Where a start of the server names another port, its calls are another server's. Null if any port may be ours. */
  port: number | null;
  facts: ServerFacts;
  /** Their `model` is the log's own word for it, which `nameModel` translates. */
  onCall(call: LoggedCall): void;
  onLoad(load: LoggedLoad): void;
}

export interface LogReader {
  read(line: Line): void;
  /** Stops waiting for the further lines of calls that ended before this time. */
  settle?(before: number): void;
  progress?(): Progress[];
  /** The name that the server lists for a model of the log. Null if that is not certain. */
  nameModel?(word: string | null, client: ManagementClient): Promise<string | null>;
  /** Called after a call whose model was not certain, to ask the server what could settle the next one. */
  learn?(client: ManagementClient): Promise<void>;
  /** Why less can be seen than each call with its tokens. */
  readonly limit?: Limit | null;
  /**
   * For a log that counts time from the server's start. A call without a time of day has its `endedAt` on this clock,
   * which runs on through restarts.
   */
  readonly clock?: { now: number; lastStart: number };
}

export const UNKNOWN_FORMAT: Limit = {
  level: 'nothing',
  summary: 'unknown log format',
  step: 'LLM Lens does not know the format of this log, and takes no calls from it. Send calls through the proxy to record them.',
};

/** A call of which nothing more is known yet. `lines` set it apart from every other, and are hashed into its id once it is reported. */
export function newCall(lines: string, time: Moment | null): LoggedCall {
  return {
    id: lines,
    model: null,
    outcome: 'ok',
    endedAt: time?.at ?? 0,
    clockErrorMs: time?.errorMs ?? Infinity,
    isLive: false,
    route: null,
    status: null,
    totalMs: null,
    loadMs: null,
    prefillMs: null,
    decodeMs: null,
    inputTokens: null,
    readTokens: null,
    cachedTokens: null,
    outputTokens: null,
    uncutTokens: null,
    refusedTokens: null,
    sharedTokens: null,
    missedCheckpoint: false,
    slot: null,
    contextLength: null,
    gpuLayers: null,
  };
}

export function loadingProgress(model: string | null): Progress {
  const unknown = { inputTokens: null, cachedTokens: null, doneTokens: null, leftMs: null, outputTokens: null };
  return { model, slot: null, phase: 'loading', tokensPerSecond: null, ...unknown };
}

/** A part of a text keeps the whole text in memory, and a line is a part of a large piece of the log. */
export const detached = (text: string): string => Buffer.from(text).toString();
