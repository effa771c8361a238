import type { IncomingHttpHeaders } from 'node:http';
import { asObject, asText } from '../../base/json';
import type { CallResult } from '../../calls/call-result';
import { ResponseReader } from '../../calls/response-reader';
import { redactContent } from '../../http/redact';
import type { ResponseListener } from '../../http/transport';
import { Watchdog } from '../../http/watchdog';
import type { Dialect } from '../../wire/codecs';
import { replyLimitsOf } from '../../wire/reply-limits';
import type { CallRequest, UnpackedRequest } from '../call-request';
import { Decoder } from '../decoding';
import { putOffMeasuring, quietMoment } from './quiet-work';

const BATCH = { ms: 250, bytes: 256 * 1024 };
const PROMPT_FIELDS = ['messages', 'prompt', 'input', 'system', 'instructions', 'input_prefix', 'input_suffix'];

export interface Watched {
  url: string;
  dialect: Dialect;
  call: CallRequest;
  /** Without its query, which can hold a key. */
  path: string;
  secrets: () => string[];
}

/** Measures a call from a stamped copy of what passes through, which it reads in batches when the thread is quiet. */
export class Observer implements ResponseListener {
  private reader: ResponseReader | undefined;
  private decoder: Decoder | undefined;
  private request: Omit<UnpackedRequest, 'json'> = { text: '', fields: {}, streamed: false, isPartial: false };
  private secrets: string[] = [];
  private stopped: unknown;
  private isFinished = false;
  private hasBytes = false;
  private unread: (() => void)[] = [];
  private unreadBytes = 0;
  private batch: NodeJS.Timeout | undefined;
  private opened: Promise<void> | undefined;

  private readonly watchdog = new Watchdog(
    () => this.reader?.deadline() ?? Infinity,
    () => {
      this.readBatch();
      if ((this.reader?.deadline() ?? Infinity) <= performance.now()) this.onLingering();
      else this.watchdog.check();
    },
  );

  /** `onLingering` is called when the reply has been whole for a while, and its connection is still open. */
  constructor(
    private readonly watched: Watched,
    private readonly onLingering: () => void,
  ) {}

  onSent(at: number, connectMs: number): void {
    putOffMeasuring(at);
    this.later(() => this.reader?.onSent(at, connectMs));
  }

  onHeaders(status: number, headers: IncomingHttpHeaders, at: number): void {
    this.later(() => {
      this.reader?.onHeaders(status, headers, at);
      this.decoder = new Decoder(headers['content-encoding'], (bytes, arrivedAt) => this.read(bytes, arrivedAt));
    });
  }

  onBytes(bytes: Buffer, at: number): void {
    if (!this.hasBytes) putOffMeasuring(at);
    this.hasBytes = true;
    this.later(() => this.decoder?.push(bytes, at));
    if ((this.unreadBytes += bytes.length) > BATCH.bytes) void this.catchUp();
  }

  /** None for a reply that is whole or that we cannot read: while its bytes flow, it is the client's to end. */
  deadline(silenceMs: number | undefined): number | undefined {
    if (silenceMs === undefined || !this.reader) return undefined;
    // The output that puts it off may still be unread.
    if (this.reader.deadline(silenceMs) <= performance.now()) this.readBatch();
    const isReading = this.stopped === undefined && !this.decoder?.failed && !this.reader.isWhole;
    return isReading ? this.reader.deadline(silenceMs) : undefined;
  }

  /** Null for a request that only loads or unloads a model. */
  async finish(ending: { at: number; error?: unknown }): Promise<CallResult | null> {
    putOffMeasuring();
    clearTimeout(this.batch);
    await quietMoment(this.watched.call.body.length);
    await this.catchUp();
    await this.decoder?.end();
    this.watchdog.stop();
    this.isFinished = true;
    const { reader, request, watched } = this;
    if (!reader) return null;
    const isUnreadable = ending.error === undefined && (this.decoder?.failed || reader.isOverLimit);
    const error = this.stopped ?? ending.error;
    const result = isUnreadable
      ? reader.unread(ending.at)
      : error === undefined
        ? reader.complete(ending.at)
        : reader.interrupt(error, ending.at);
    if (result.call.finishReason === 'load' || result.call.finishReason === 'unload') return null;
    // There was no text to estimate from.
    if (request.isPartial && result.call.tokensEstimated && result.call.inputTokens === 0)
      result.call.inputTokens = null;
    return reader.withExchange(result, {
      path: watched.path,
      request: redactContent(request.text, this.secrets),
      model: asText(request.fields.model) ?? '',
    });
  }

  private later(step: () => void): void {
    if (this.isFinished) return;
    this.unread.push(step);
    this.batch ??= setTimeout(() => void quietMoment().then(() => this.catchUp()), BATCH.ms).unref();
  }

  private async catchUp(): Promise<void> {
    this.unreadBytes = 0;
    await (this.opened ??= this.readRequest());
    this.readBatch();
  }

  private readBatch(): void {
    clearTimeout(this.batch);
    this.batch = undefined;
    for (const step of this.unread.splice(0)) step();
  }

  private async readRequest(): Promise<void> {
    const { url, dialect, call, secrets } = this.watched;
    const { fields, streamed } = (this.request = await call.read());
    this.secrets = secrets();
    const promptChars = countChars(PROMPT_FIELDS.map((name) => fields[name]));
    this.reader = new ResponseReader(
      {
        url,
        codec: call.codec,
        dialect,
        streamed,
        promptChars,
        limits: replyLimitsOf(fields),
        secrets: this.secrets,
      },
      { keepExchange: true },
    );
  }

  private read(bytes: Buffer, at: number): void {
    if (this.stopped !== undefined || this.isFinished) return;
    try {
      this.reader?.onBytes(bytes, at);
      this.watchdog.check();
    } catch (error) {
      this.stopped = error;
      this.decoder?.stop();
    }
  }
}

/** Of the text in a prompt, for an estimate when the server counts nothing. Images are left out. */
function countChars(parts: unknown[]): number {
  let chars = 0;
  for (let part = parts.pop(); part !== undefined || parts.length > 0; part = parts.pop()) {
    if (typeof part === 'string') chars += part.length;
    else if (Array.isArray(part)) for (const inner of part) parts.push(inner);
    else if (part) parts.push(asObject(part).content ?? asObject(part).text);
  }
  return chars;
}
