import type { LensError } from '../base/failure';
import { MAX_MESSAGE_BYTES } from '../base/limits';
import { decodePieces, PIECE_BYTES, SAVE_AS_UTF8 } from '../text/decode';
import { fileFault } from '../text/file-faults';
import type { ByteSource } from './byte-source';

export interface Line {
  /** From 1. */
  number: number;
  text: string;
}

/** A file's text, in pieces, from its start each time. */
export type TextSource = () => AsyncGenerator<string>;

export function openText(bytes: ByteSource, encoding: string | null = null, remedy = SAVE_AS_UTF8): TextSource {
  return () => decodePieces(bytes.chunks(PIECE_BYTES), encoding, remedy);
}

/** Lines come a piece at a time, since waiting for each one would cost more than reading it. */
export async function* linesOf(pieces: AsyncIterable<string>): AsyncGenerator<Line[]> {
  let number = 1;
  let unfinished = '';
  for await (const piece of pieces) {
    const texts = piece.split('\n');
    texts[0] = unfinished + (texts[0] ?? '');
    if (texts[0].length > MAX_MESSAGE_BYTES) throw tooLong(number);
    unfinished = texts.pop() ?? '';
    yield texts.map((text) => ({ number: number++, text }));
  }
  if (unfinished !== '') yield [{ number, text: unfinished }];
}

export function tooLong(line: number): LensError {
  return fileFault(`line ${line}`, 'this entry is over 16 MiB. Shorten it, or check that it is closed.');
}
