import type { IncomingHttpHeaders } from 'node:http';
import { hasCode, LensError, toFailure, type Failure } from '../failure';
import { shortAddress } from '../format';
import { statusError } from '../http/http-errors';
import type { ResponseListener, Transport } from '../http/transport';
import { excerpt } from '../json';
import type { ChatRequest, Codec, Frame, WireApi } from '../wire/codec';
import { codecFor } from '../wire/codecs';
import { ReplyParser } from '../wire/reply-parser';
import type { Call, ReplyContent } from './call';
import { Meter, type MeterOptions } from './meter';

/** How one runtime is spoken to. */
export interface Dialect {
  api: WireApi;
  /** The server closes the connection after a stream, although it promised to keep it. */
  dropsConnections?: boolean;
  /** The server also sends `[DONE]` when it interrupts a reply. */
  needsFinishReason?: boolean;
  /** The server takes a suffix only on llama.cpp's `/infill`. */
  infills?: boolean;
}

export interface CallOptions extends Pick<MeterOptions, 'discardText' | 'onOutput'> {
  signal?: AbortSignal | undefined;
  /** Stops a server that ignores the requested length. The call still counts as a success. */
  maxChunks?: number | undefined;
}

export interface CallResult extends ReplyContent {
  call: Call;
  /** The `performance.now()` at which the call's clock started, or at which connecting failed. */
  sentAt: number;
}

const ERROR_BODY_BYTES = 64 * 1024;

/** Makes one measured call. It never rejects: a failure is part of the result. */
export async function runCall(
  transport: Transport,
  dialect: Dialect,
  request: ChatRequest,
  options: CallOptions = {},
): Promise<CallResult> {
  const codec = codecFor(dialect, request);
  const reader = new ResponseReader(transport.access.url, codec, dialect, request, options);
  const http = { path: codec.path, json: codec.buildBody(request), lastOnConnection: dialect.dropsConnections };
  try {
    return reader.complete(await transport.send({ method: 'POST', ...http }, reader, options.signal));
  } catch (error) {
    return reader.interrupt(error);
  }
}

/** Thrown through the transport to close the connection once the outcome is known. */
class StopReading extends Error {}

/** Feeds one response to the meter and decides its outcome. */
class ResponseReader implements ResponseListener {
  private readonly meter: Meter;
  private parser: ReplyParser | undefined;
  private refusal: { status: number; location: string | undefined; body: Buffer } | undefined;
  private failure: Failure | null = null;
  private arrivedAt = 0;

  constructor(
    private readonly url: string,
    private readonly codec: Codec,
    private readonly dialect: Dialect,
    request: ChatRequest,
    private readonly options: CallOptions,
  ) {
    const promptChars = request.messages.reduce((total, message) => total + message.content.length, 0);
    const { discardText, onOutput } = options;
    this.meter = new Meter({ streamed: request.stream, promptChars, discardText, onOutput });
  }

  onSent(at: number, connectMs: number): void {
    this.meter.sent(at, connectMs);
  }

  onHeaders(status: number, headers: IncomingHttpHeaders, at: number): void {
    this.meter.headers(at);
    if (status >= 300) this.refusal = { status, location: headers.location, body: Buffer.alloc(0) };
    else this.parser = new ReplyParser(this.codec, String(headers['content-type']), this.onFrame);
  }

  onBytes(bytes: Buffer, at: number): void {
    this.arrivedAt = at;
    if (this.refusal) {
      this.refusal.body = Buffer.concat([this.refusal.body, bytes]);
      if (this.refusal.body.length > ERROR_BODY_BYTES) throw new StopReading();
    } else if (!this.parse(() => this.parser?.push(bytes))) {
      throw new StopReading();
    }
  }

  complete(at: number): CallResult {
    if (this.parse(() => this.parser?.end())) this.failure = this.judgeEnding();
    return this.result(at);
  }

  interrupt(error: unknown): CallResult {
    if (error instanceof StopReading) return this.result(this.arrivedAt);
    // The reply is whole once its closing marker has come, however rudely the connection then ends.
    if (hasCode(error, 'truncated') && this.meter.sawEndMarker) return this.complete(this.arrivedAt);
    this.failure = toFailure(error);
    return this.result(performance.now());
  }

  private readonly onFrame = (frame: Frame): void => {
    if (frame.error !== undefined) {
      throw new LensError('stream-error', `reported an error in its reply: ${excerpt(frame.error).replace(/\.$/, '')}`);
    }
    this.meter.frame(frame, this.arrivedAt);
    if (this.meter.outputChunks > (this.options.maxChunks ?? Infinity)) {
      this.meter.finishReason = 'client-cap';
      throw new StopReading();
    }
  };

  /** Returns whether reading should go on. */
  private parse(step: () => void): boolean {
    try {
      step();
      return true;
    } catch (error) {
      if (error instanceof LensError) this.failure = this.serverFault(error.code, error.message);
      else if (!(error instanceof StopReading)) this.failure = toFailure(error);
      return false;
    }
  }

  private judgeEnding(): Failure | null {
    const { finishReason, sawEndMarker, outputChunks } = this.meter;
    const finished = finishReason !== null || (sawEndMarker && !this.dialect.needsFinishReason);
    if (outputChunks > 0) return finished ? null : this.serverFault('truncated', 'ended its reply before finishing it');
    const reason = finishReason ? ` (finish reason "${excerpt(finishReason)}")` : '';
    if (!finished && this.arrivedAt !== 0) return this.serverFault('truncated', 'ended its reply before any output');
    return this.serverFault('empty', `answered with no output${reason}`, 'Check that the prompt fits the context.');
  }

  private serverFault(code: Failure['code'], what: string, remedy = "Check the server's log."): Failure {
    return { code, message: `${shortAddress(this.url)} ${what}. ${remedy}` };
  }

  private result(at: number): CallResult {
    const { refusal } = this;
    const failure = refusal
      ? toFailure(statusError(this.url, refusal.status, refusal.body.toString(), refusal.location))
      : this.failure;
    return { ...this.meter.finish(at, failure), sentAt: this.meter.sentAt ?? at };
  }
}
