import { cancelled, LensError } from '../base/failure';
import type { JsonObject } from '../base/json';
import { callOnce } from '../calls/call-once';
import type { CallResult } from '../calls/call-result';
import { dialectOf } from '../runtimes/registry';
import { asLoaded, mayReload } from '../runtimes/request-options';
import type { Target } from '../runtimes/target';
import { formatDuration, shortAddress } from '../text/format';
import type { ChatRequest, WireApi } from '../wire/codec';
import { codecFor } from '../wire/codecs';

/** The longest wait for output, unless the user gave one. */
const PATIENCE_MS = { least: 30_000, first: 60_000, unseen: 120_000, load: 300_000 };
/** No call reads or writes unseen for longer than this many calls like the first one take. */
const FIRST_CALLS_OF_PATIENCE = 40;
/** Ends a reply that only trickles, on top of the wait for its start. */
const LONGEST_REPLY_MS = 300_000;
/** OpenAI's Responses API refuses a lower limit. */
const LEAST_CLOUD_LIMIT = 16;
/** Past its limit, a reply is read for this many chunks before we end it. */
const SPARE_CHUNKS = 16;

export interface Question extends Pick<ChatRequest, 'messages' | 'tools' | 'format' | 'options'> {
  maxTokens: number;
  stream?: boolean;
  /** In place of the options that keep the model's thinking short. */
  thinking?: JsonObject;
  api?: WireApi;
  /** Changes the request's body, for what an agent sends and our own calls never do. */
  rewrite?: (body: JsonObject) => JsonObject;
}

/** Makes the calls of the checks: repeatable, bounded in length and time, and leaving the model as it is loaded. */
export class Caller {
  /** False once the server has turned out to answer only whole replies. */
  streams = true;
  /** The options that keep the model's thinking short, where there are any. */
  thinking: JsonObject = {};
  /** The shortest wait for output so far, which is what a call costs apart from its prompt. */
  quickestMs = Infinity;
  private patienceMs: number | undefined;

  constructor(
    public target: Target,
    readonly signal: AbortSignal,
    private readonly onCall: (result: CallResult, target: Target) => void,
  ) {}

  /** A failed call is a result. Only a cancelled one rejects. */
  async send(question: Question): Promise<CallResult> {
    const { api, thinking, stream = this.streams, options, maxTokens, rewrite, ...rest } = question;
    const target = api ? { ...this.target, dialect: dialectOf(this.target.endpoint, api) } : this.target;
    const { model, access, dialect } = target;
    const limit = model.cloud ? Math.max(LEAST_CLOUD_LIMIT, maxTokens) : maxTokens;
    const request: ChatRequest = asLoaded(target, {
      ...rest,
      model: model.id,
      stream,
      maxTokens: limit,
      // Hosted models that reason refuse a temperature.
      options: { ...(!model.cloud && { temperature: 0 }), ...(thinking ?? this.thinking), ...options },
    });
    if (rewrite) {
      const codec = codecFor(dialect, request);
      request.verbatim = { path: codec.path, body: JSON.stringify(rewrite(codec.buildBody(request))) };
    }
    const silenceMs = access.silenceMs || this.patienceFor(target, stream);
    const deadline = AbortSignal.timeout(Math.ceil(Math.min(silenceMs + LONGEST_REPLY_MS, 2 ** 31 - 1)));
    const result = await callOnce({ ...access, silenceMs }, dialect, request, {
      signal: AbortSignal.any([this.signal, deadline]),
      maxChunks: limit + SPARE_CHUNKS,
    });
    this.onCall(result, target);
    if (this.signal.aborted) throw cancelled();
    if (result.call.outcome === 'cancelled') {
      const message = `${shortAddress(access.url)} had not finished a short reply after ${formatDuration(result.call.e2eMs ?? 0)}.`;
      throw new LensError('timeout', `${message} Check that the model fits in memory.`);
    }
    if (result.call.outcome === 'ok') this.learnPace(result);
    return result;
  }

  private patienceFor(target: Target, stream: boolean): number {
    const { loaded } = target.model;
    if (this.patienceMs === undefined && loaded === null) return PATIENCE_MS.unseen;
    if (this.patienceMs === undefined ? !loaded : mayReload(target)) return PATIENCE_MS.load;
    return Math.max(this.patienceMs ?? PATIENCE_MS.first, stream ? 0 : PATIENCE_MS.unseen);
  }

  private learnPace({ call: { ttftMs, e2eMs, server } }: CallResult): void {
    this.quickestMs = Math.min(this.quickestMs, ttftMs ?? e2eMs ?? Infinity);
    const neededMs = ((e2eMs ?? 0) - (server.loadMs ?? 0)) * FIRST_CALLS_OF_PATIENCE;
    this.patienceMs ??= Math.min(PATIENCE_MS.load, Math.max(PATIENCE_MS.least, Math.ceil(neededMs / 1000) * 1000));
  }
}
