import { asObject, tryParseJson, type JsonObject } from '../base/json';
import { childrenOf, fitsWithin, kindAt, skipBlanks, type JsonSize } from '../base/json-spans';
import { logFailure } from '../base/log';
import type { Codec } from '../wire/codec';
import { decodeWhole } from './decoding';

/** Reading more would hold up every other call. A long session of an agent has about a fifth of this. */
const MAX_ANALYSED: JsonSize = { containers: 50_000, values: 500_000, depth: 200 };
/** Of a request beyond that, only the short fields are read, such as its model. */
const SHORT_FIELDS = { count: 200, bytes: 400 };

export interface ReadRequest {
  text: string;
  /** Empty unless the text is a JSON object. */
  fields: JsonObject;
  streamed: boolean;
}

export interface UnpackedRequest extends ReadRequest {
  /** The bytes of `text`. Empty if the body cannot be unpacked. */
  json: Buffer;
  /** The request is too intricate to analyse, or cannot be unpacked, so `fields` lacks its prompt. */
  isPartial: boolean;
}

/** How a body is compressed. `reserve` asks for room for its unpacked copy. */
export interface Packing {
  encoding: unknown;
  reserve: (bytes: number) => boolean;
}

/** A tiny body can unpack to 64 MiB, so the thread unpacks one at a time. */
let unpacking: Promise<unknown> = Promise.resolve();

/** The body of a call to a model. It is parsed once, and only when something asks. */
export class CallRequest {
  private parsed: Promise<UnpackedRequest> | undefined;

  constructor(
    readonly codec: Codec,
    readonly body: Buffer,
    private readonly packing?: Packing,
  ) {}

  get embeds(): boolean {
    return this.codec.api.includes('embed');
  }

  read(): Promise<UnpackedRequest> {
    return (this.parsed ??= this.parse());
  }

  private async parse(): Promise<UnpackedRequest> {
    const unpacked = this.packing ? await unpack(this.body, this.packing) : this.body;
    const json = unpacked ?? Buffer.alloc(0);
    const text = json.toString();
    const isPartial = !unpacked || !fitsWithin(json, MAX_ANALYSED);
    const fields = isPartial ? shortFieldsOf(json) : asObject(tryParseJson(text));
    // Only Ollama streams unless told not to.
    const streamed = !this.embeds && (fields.stream ?? this.codec.api.startsWith('ollama')) === true;
    return { json, text, fields, isPartial, streamed };
  }
}

function unpack(body: Buffer, { encoding, reserve }: Packing): Promise<Buffer | null> {
  const unpacked = unpacking
    .then(() => decodeWhole(body, encoding))
    .then((json) => (json && reserve(json.length) ? json : null));
  unpacking = Promise.allSettled([unpacked]).then(() => undefined);
  return unpacked;
}

function shortFieldsOf(json: Buffer): JsonObject {
  const start = skipBlanks(json, 0);
  if (kindAt(json, start) !== 'object') return {};
  const fields: [string, unknown][] = [];
  let count = 0;
  try {
    for (const { name, valueStart, end } of childrenOf(json, start)) {
      if (++count > SHORT_FIELDS.count) break;
      if (end - valueStart <= SHORT_FIELDS.bytes)
        fields.push([name ?? '', tryParseJson(json.toString('utf8', valueStart, end))]);
    }
  } catch (error) {
    logFailure("Reading a request's short fields", error, 'debug');
    return {};
  }
  return Object.fromEntries(fields);
}
