// Turns a log's bytes into the lines that the server wrote, without what a terminal, the journal or Docker added.
import { StringDecoder } from 'node:string_decoder';
import { stripVTControlCharacters } from 'node:util';
import { asObject, asText, tryParseJson } from '../base/json';

/** A longer line is passed over. LM Studio's lines are the longest that matter, since they hold the reply. */
const MAX_LINE_CHARS = 2_000_000;

/** In milliseconds since 1970, with how far it can be off. */
export interface Moment {
  at: number;
  errorMs: number;
}

export interface Line {
  text: string;
  /** When it was written, if the way it came tells. */
  time: Moment | null;
}

const ISO_TIME = String.raw`\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:?\d\d)`;
const JOURNAL_NAME = String.raw`(?:\S+ )?[^\s[]+\[\d+\]: `;
/** Docker Compose's name of the service; then Docker's or journalctl's full time, or journalctl's time without a year. */
const PREFIX = new RegExp(
  String.raw`^(?:[\w.-]+ +\| )?(?:(${ISO_TIME}) (?:${JOURNAL_NAME})?|\p{L}{3,5}\.? [ \d]\d [\d:.]{8,15} ${JOURNAL_NAME})?`,
  'u',
);
/** The journal and Docker stamp a line when they get it. */
const RELAY_MS = 100;

export class LineSplitter {
  private decoder: StringDecoder | undefined;
  private rest = '';
  private isSkipping = false;

  /** The lines that these bytes complete. */
  push(bytes: Buffer, time: Moment | null): Line[] {
    // PowerShell's `>` writes UTF-16 with its mark. No UTF-8 text begins with that byte.
    this.decoder ??= new StringDecoder(bytes[0] === 0xff ? 'utf16le' : 'utf8');
    let decoded = this.decoder.write(bytes);
    // A file that was emptied under its writer starts with zeros.
    if (decoded.includes('\0')) decoded = decoded.replace(/\0+/g, '');
    const texts = decoded.split(decoded.includes('\r') ? /[\r\n]+/ : '\n');
    const unfinished = texts.pop() ?? '';
    if (texts.length > 0) {
      texts[0] = this.isSkipping ? '' : this.rest + texts[0];
      this.rest = '';
      this.isSkipping = false;
    }
    this.isSkipping ||= this.rest.length + unfinished.length > MAX_LINE_CHARS;
    this.rest = this.isSkipping ? '' : this.rest + unfinished;
    return texts.map((text) => unwrap(text, time));
  }

  /** The last line. It may be only half written, so it gets a mark that keeps a number at its end from being read. */
  end(): Line[] {
    const line = unwrap(/\d$/.test(this.rest) ? `${this.rest}…` : this.rest, null);
    this.rest = '';
    return [line];
  }
}

function unwrap(written: string, time: Moment | null): Line {
  let text = written.trim();
  let stamp: string | null | undefined;
  if (text.startsWith('{"log":')) {
    const entry = asObject(tryParseJson(text));
    [text, stamp] = [asText(entry.log) ?? '', asText(entry.time)];
  }
  if (text.includes('\x1b')) text = stripVTControlCharacters(text);
  const [prefix = '', prefixTime] = PREFIX.exec(text) ?? [];
  stamp ??= prefixTime;
  const at = stamp ? Date.parse(stamp) : NaN;
  // A time in whole seconds was rounded down.
  if (at) time = { at, errorMs: stamp?.includes('.') ? RELAY_MS : 1000 };
  return { text: text.slice(prefix.length).trim(), time };
}
