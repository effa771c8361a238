import { hasCode, LensError } from '../core/base/failure';
import { decodePieces } from '../core/text/decode';

/** Standard input as text, as it arrives. */
export async function* pipedText(): AsyncGenerator<string> {
  try {
    yield* decodePieces(process.stdin, null, 'Convert it first, for example with `iconv -f windows-1252 -t utf-8`.');
  } catch (error) {
    throw hasCode(error, 'file') ? new LensError('usage', `Standard input${(error as Error).message}`) : error;
  }
}
