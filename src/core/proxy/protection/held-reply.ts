import { hasCode } from '../../base/failure';
import { logFailure } from '../../base/log';
import { LoadingNotes } from '../../calls/loading-notes';
import type { Codec, Frame } from '../../wire/codec';
import { ReplyParser } from '../../wire/reply-parser';

/** One comment line, blank line or event. */
const SSE_UNIT = /(?::[^\r\n]*)?(?:\r\n|\r(?!\n)|\n)|[^]*?(?:\r\n|\r(?!\n)|\n){2}/y;
/** Blanks, or one line. */
const LINE_UNIT = /\s+|[^\n]*\n/y;
const PING = /^\s*(:|$)|^event: ?(ping|keep-?alive)\s|^data: ?\{\s*"type": ?"(ping|keepalive)"/;

const isOutput = (frame: Frame): boolean =>
  Boolean(
    frame.text || frame.reasoning || frame.toolCalls?.length || frame.finishReason || frame.endMarker || frame.whole,
  );

/**
 * The start of a reply, up to its first output. It tells pings, which only keep the connection alive and could stand
 * before any server's reply, from the messages that open this server's own.
 */
export class HeldReply {
  seen: 'output' | 'error' | undefined;
  size = 0;
  /** In latin1, so that every byte is kept as it is. */
  private units: { text: string; isPing: boolean }[] = [];
  private unfinished = '';
  private frames: Frame[] = [];
  private hasOpening = false;
  private readonly notes = new LoadingNotes();
  private readonly parser: ReplyParser;
  private readonly isEventStream: boolean;
  private readonly isStream: boolean;

  constructor(
    private readonly codec: Codec,
    contentType: string,
  ) {
    this.isEventStream = /event-stream/i.test(contentType);
    this.isStream = this.isEventStream || /ndjson|jsonl/i.test(contentType);
    this.parser = new ReplyParser(codec, contentType, (frame) => this.frames.push(frame));
  }

  get hasPings(): boolean {
    return this.units.some(({ isPing }) => isPing);
  }

  /** All but the pings. */
  get text(): string {
    return this.units.map(({ text, isPing }) => (isPing ? '' : text)).join('') + this.unfinished;
  }

  push(bytes: Buffer): void {
    const added = bytes.toString('latin1');
    const text = (this.unfinished += added);
    this.size += bytes.length;
    if (text.length > added.length && !/[\r\n]/.test(added)) return;
    const pattern = this.isEventStream ? SSE_UNIT : LINE_UNIT;
    let at = 0;
    while (!this.seen) {
      pattern.lastIndex = at;
      const [unit] = pattern.exec(text) ?? [];
      if (!unit) break;
      at += unit.length;
      this.units.push({ text: unit, isPing: this.isPing(unit, this.read(unit)) });
    }
    this.unfinished = text.slice(at);
  }

  end(): void {
    this.read(this.unfinished, true);
  }

  takePings(): Buffer {
    const pings = this.units.filter(({ isPing }) => isPing);
    this.units = this.units.filter(({ isPing }) => !isPing);
    const bytes = Buffer.from(pings.map(({ text }) => text).join(''), 'latin1');
    this.size -= bytes.length;
    return bytes;
  }

  /** What has not been taken yet, in the order in which it came. */
  rest(): Buffer {
    return Buffer.from(this.units.map(({ text }) => text).join('') + this.unfinished, 'latin1');
  }

  /** Returns whether the text held a message. */
  private read(text: string, isLast = false): boolean {
    try {
      this.parser.push(Buffer.from(text, 'latin1'));
      if (isLast) this.parser.end();
    } catch (error) {
      logFailure('Reading a held reply', error, 'debug');
      // What we cannot read may still be an answer.
      if (!hasCode(error, 'truncated')) this.frames.push({ whole: true });
    }
    const frames = this.frames.splice(0);
    for (const frame of frames) {
      if (frame.error !== undefined) this.seen ??= 'error';
      else if (!this.notes.claims(frame, 0) && isOutput(frame)) this.seen ??= 'output';
    }
    return frames.length > 0;
  }

  private isPing(unit: string, isMessage: boolean): boolean {
    if (this.seen) return false;
    if (!this.isStream) return unit.trim() === '' && this.units.every(({ isPing }) => isPing);
    if (PING.test(unit)) return true;
    // A client takes only one opening: the first role of Chat Completions, and any event of the APIs that name theirs.
    const { api } = this.codec;
    if (!isMessage || api === 'openai-responses' || api === 'anthropic-messages') return false;
    const isOpening = api === 'openai-chat' && !this.hasOpening && /"role": ?"/.test(unit);
    this.hasOpening ||= isOpening;
    return !isOpening;
  }
}
