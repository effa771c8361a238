import { tryParseJson } from '../base/json';
import { BytePattern } from './byte-pattern';
import type { Frame } from './codec';

/** Bytes that hold more are not worth comparing, and are far below every limit on a message. */
export const MAX_TEMPLATE_BYTES = 4096;
/** Up to this length, building a text costs less than calling into Node for it. */
const SHORT_TEXT = 12;
const PROBE = '\u2063probe';
const [SPACE, QUOTE, BACKSLASH, TILDE] = [32, 34, 92, 126];

/**
 * Most servers send each token in a message that differs from the last only in its text. Comparing the rest takes far
 * less than parsing it. This rests on two things that hold for every codec: it keeps no state, and it copies a text that
 * is not empty without looking into it.
 */
export class MessageTemplate {
  /**
   * `written` is the whole of one message as it was sent, `payload` its JSON, and `frame` what `read` makes of that. The
   * place of the text is found by trial: another text there must change the frame's text, and nothing else.
   */
  static learn(
    written: string,
    payload: string,
    frame: Frame,
    read: (payload: string) => Frame | null,
  ): MessageTemplate | null {
    const field = frame.text ? 'text' : 'reasoning';
    if (!frame[field]) return null;
    const quoted = JSON.stringify(frame[field]);
    const [start, place] = [written.indexOf(payload), payload.lastIndexOf(quoted)];
    if (start === -1 || start !== written.lastIndexOf(payload) || place === -1 || payload.includes('\n')) return null;
    const probed = read(`${payload.slice(0, place)}"${PROBE}"${payload.slice(place + quoted.length)}`);
    if (probed?.[field] !== PROBE || !isSameBut(field, probed, frame)) return null;
    const head = new BytePattern(written.slice(0, start + place + 1));
    const tail = new BytePattern(written.slice(start + place + quoted.length - 1));
    return new MessageTemplate(head, tail, field === 'text', probed);
  }

  private constructor(
    /** The bytes before the text, and those after it. */
    private readonly head: BytePattern,
    private readonly tail: BytePattern,
    private readonly isText: boolean,
    private readonly frame: Frame,
  ) {}

  /** Null unless the bytes are exactly one such message. */
  match(bytes: Buffer, start: number, end: number): Frame | null {
    const { head, tail } = this;
    const textStart = start + head.length;
    const textEnd = end - tail.length;
    if (textEnd <= textStart || end - start > MAX_TEMPLATE_BYTES) return null;
    if (!head.isAt(bytes, start) || !tail.isAt(bytes, textEnd)) return null;
    const text = readString(bytes, textStart, textEnd);
    if (text === null) return null;
    const frame = { ...this.frame };
    if (this.isText) frame.text = text;
    else frame.reasoning = text;
    return frame;
  }
}

/** A frame with lists or records in it never is, so none is shared between frames. */
function isSameBut(field: keyof Frame, a: Frame, b: Frame): boolean {
  const names = Object.keys(a) as (keyof Frame)[];
  return names.length === Object.keys(b).length && names.every((name) => name === field || a[name] === b[name]);
}

/** What stands between two quotes, if together they are one JSON string. */
function readString(bytes: Buffer, start: number, end: number): string | null {
  let isPlain = true;
  for (let at = start; at < end; at++) {
    const code = bytes[at] ?? 0;
    if (code < SPACE || (code === QUOTE && bytes[at - 1] !== BACKSLASH)) return null;
    if (code === BACKSLASH || code > TILDE) isPlain = false;
  }
  if (isPlain && end - start > SHORT_TEXT) return bytes.toString('latin1', start, end);
  if (isPlain) {
    let text = '';
    for (let at = start; at < end; at++) text += String.fromCharCode(bytes[at] ?? 0);
    return text;
  }
  const text = tryParseJson(bytes.toString('utf8', start - 1, end + 1));
  return typeof text === 'string' ? text : null;
}
