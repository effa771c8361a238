import type { BenchCall, Run } from '../results/run';

const CALLS_PER_PIECE = 100;

/**
 * What `JSON.stringify` gives for a document that holds these runs, in pieces, since the whole text of a long run takes
 * several times the memory of the run.
 */
export function* jsonInPieces(
  document: unknown,
  runs: Run[],
  replacer?: (key: string, value: unknown) => unknown,
  indent = 0,
): Generator<string> {
  const lists = new Set<unknown>(runs.flatMap(({ steps }) => steps.map(({ calls }) => calls)));
  const leftOut: BenchCall[][] = [];
  // Random, so that no text from a server or a user can pass for it.
  const mark = crypto.randomUUID();
  const outline = JSON.stringify(
    document,
    (key, value: unknown) => {
      if (!lists.has(value) || (value as BenchCall[]).length === 0) return replacer ? replacer(key, value) : value;
      leftOut.push(value as BenchCall[]);
      return [mark];
    },
    indent,
  );

  for (const [place, text] of outline.split(`"${mark}"`).entries()) {
    yield text;
    const calls = leftOut[place] ?? [];
    const lineStart = indent > 0 ? text.slice(text.lastIndexOf('\n')) : '';
    for (let start = 0; start < calls.length; start += CALLS_PER_PIECE) {
      const texts = calls.slice(start, start + CALLS_PER_PIECE).map((call) => JSON.stringify(call, replacer, indent));
      const piece = (start > 0 ? ',\n' : '') + texts.join(',\n');
      yield piece.replaceAll('\n', lineStart);
    }
  }
}
