import { fileFault } from './file-faults';

type Decoder = InstanceType<typeof TextDecoder>;

export const SAVE_AS_UTF8 = 'Save the file as UTF-8.';
/** Small enough that decoding one piece fits a slice of deferred work. */
export const PIECE_BYTES = 16 * 1024;

/* eslint-disable no-control-regex */
/** Joined files keep their byte-order marks, and the Ctrl-Z with which old editors end a file. */
const STRAY_MARKS = /(?<=\n)\ufeff+|\u001a[^\S\n]{0,64}(?=\n|$)/g;
/** What this means depends on whether a line feed comes next. */
const UNDECIDED_END = /[\r\u001a](?:[^\S\n]|\u001a){0,64}$/;
/* eslint-enable no-control-regex */

export async function decodeText(bytes: Buffer): Promise<string> {
  const pieces = Array.from({ length: Math.ceil(bytes.length / PIECE_BYTES) }, (_, index) =>
    bytes.subarray(index * PIECE_BYTES, (index + 1) * PIECE_BYTES),
  );
  let text = '';
  for await (const piece of decodePieces(pieces, null, SAVE_AS_UTF8)) text += piece;
  return text;
}

/**
 * Gives text with LF line ends. The encoding is that of the byte-order mark, or else the `named` one, or else UTF-8.
 * `remedy` is what the user can do about bytes that cannot be read.
 */
export async function* decodePieces(
  pieces: AsyncIterable<Buffer> | Iterable<Buffer>,
  named: string | null,
  remedy: string,
): AsyncGenerator<string> {
  // Node's own decoder garbles some code pages without an error, such as Korean as Windows saves it.
  const { getBOMEncoding, normalizeEncoding, TextDecoder } = await import('@exodus/bytes/encoding.js');
  const unmarked = normalizeEncoding(named?.replace(/^cp932$/i, 'shift_jis') ?? 'utf-8');
  if (!unmarked || unmarked === 'replacement')
    throw fileFault(null, `"${named}" is not a known encoding. Write it like windows-1252, shift_jis or gbk.`);

  const lines = new LineEnds();
  let decoders: [ahead: Decoder, behind: Decoder] | undefined;
  const decode = (bytes: Buffer, stream: boolean): string => {
    const open = (): Decoder => new TextDecoder(getBOMEncoding(bytes) ?? unmarked, { fatal: true });
    const [ahead, behind] = (decoders ??= [open(), open()]);
    if (read(ahead, bytes, stream).fault === null) return lines.push(behind.decode(bytes, { stream }), !stream);

    // A decoder does not say where it failed, so the second one goes through this piece byte by byte.
    for (let at = 0; ; at++) {
      const { text, fault } = read(behind, bytes.subarray(at, at + 1), at < bytes.length);
      lines.push(text, fault !== null);
      if (fault) throw fileFault(`line ${lines.line}`, `${fault} ${remedy}`);
    }
  };
  for await (const piece of pieces) yield decode(piece, true);
  yield decode(Buffer.alloc(0), false);
}

function read(decoder: Decoder, bytes: Buffer, stream: boolean): { text: string; fault: string | null } {
  try {
    const text = decoder.decode(bytes, { stream });
    // UTF-16 can pass for UTF-8, apart from its zeros.
    const fault = 'there is a zero byte here, so the text is damaged or is UTF-16 with no byte-order mark.';
    return text.includes('\0') ? { text: '', fault } : { text, fault: null };
    // eslint-disable-next-line no-restricted-syntax -- the caller reports the fault, with its line
  } catch {
    return { text: '', fault: `this is not ${decoder.encoding.toUpperCase()} text.` };
  }
}

/** Turns every kind of line end into LF, wherever the text is cut into pieces. */
class LineEnds {
  line = 1;
  private heldBack = '';
  private previous = '\n';

  push(piece: string, isLast: boolean): string {
    const whole = this.heldBack + piece;
    this.heldBack = (!isLast && UNDECIDED_END.exec(whole.slice(-64))?.[0]) || '';
    const ready = whole
      .slice(0, whole.length - this.heldBack.length)
      .replace(/\r+\n?/g, (ends) => (ends.endsWith('\n') ? '\n' : '\n'.repeat(ends.length)));
    const text = (this.previous + ready).replace(STRAY_MARKS, '').slice(1);
    if (text !== '') this.previous = text.endsWith('\n') ? '\n' : ' ';
    for (let at = text.indexOf('\n'); at !== -1; at = text.indexOf('\n', at + 1)) this.line++;
    return text;
  }
}
