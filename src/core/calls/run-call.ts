import { redact } from '../http/redact';
import type { Transport } from '../http/transport';
import type { ApiName, ChatRequest, WireApi } from '../wire/codec';
import { codecFor } from '../wire/codecs';
import type { Call, ReplyContent } from './call';
import type { MeterOptions } from './meter';
import { ResponseReader } from './response-reader';
import type { StreamLog } from './stream-log';

/** How one runtime is spoken to. */
export interface Dialect {
  api: WireApi;
  /** The server closes the connection after a stream, although it promised to keep it. */
  dropsConnections?: boolean;
  /** The server also sends `[DONE]` when it interrupts a reply. */
  needsFinishReason?: boolean;
  /** The server takes a suffix only on llama.cpp's `/infill`. */
  infills?: boolean;
  /** Where the server has an API's routes, by how they usually start. */
  paths?: Record<string, string>;
  /** Its name for `max_tokens`. */
  limitField?: string;
}

export interface CallOptions extends Pick<MeterOptions, 'discardText' | 'onOutput'> {
  signal?: AbortSignal | undefined;
  /** Stops a server that ignores the requested length. The call still counts as a success. */
  maxChunks?: number | undefined;
  /** For history and its inspector. */
  keepExchange?: boolean;
}

export interface CallResult extends ReplyContent {
  call: Call;
  /** The `performance.now()` at which the call's clock started, or at which connecting failed. */
  sentAt: number;
  vectors?: unknown[] | undefined;
  /** `startedAt` is `sentAt` in milliseconds since 1970. */
  exchange?: StreamLog & { path: string; request: string; api: ApiName; streamed: boolean; startedAt: number };
}

/** Makes one measured call. It never rejects: a failure is part of the result. */
export async function runCall(
  transport: Transport,
  dialect: Dialect,
  request: ChatRequest,
  options: CallOptions = {},
): Promise<CallResult> {
  const { url, headers } = transport.access;
  const codec = codecFor(dialect, request);
  const promptChars = request.messages.reduce((total, message) => total + message.content.length, 0);
  const scrub = (text: string): string => redact(text, headers, true);
  const reader = new ResponseReader({ url, codec, dialect, streamed: request.stream, promptChars, scrub }, options);
  const body = JSON.stringify(codec.buildBody(request));
  const http = {
    method: 'POST',
    path: codec.path,
    headers: codec.headers,
    body: Buffer.from(body),
    lastOnConnection: dialect.dropsConnections,
  };
  let result: CallResult;
  try {
    result = reader.complete(await transport.send(http, reader, options.signal));
  } catch (error) {
    result = reader.interrupt(error, performance.now());
  }
  return reader.withExchange(result, codec.path, body);
}
