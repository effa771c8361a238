// Tells a key from the first word of a sentence, in any language: a key is long, and looks random.

export const SHORTEST_KEY = 16;
/** An unbroken run of this many letters and digits, with a digit among them, is no word, date or version. */
const RANDOM_RUN = 10;
/** A model's name or a time stamp changes between letters, digits and signs fewer times than this. */
const RANDOM_CHANGES = 6;
const ADDRESS = /:\/\/|^www\.|@[\w-]+(\.[\w-]+)*\.[a-z]{2,}\W*$|^[~.]?\/.*\.\w+$|^[a-z]:\\/i;

export function looksLikeKey(word: string): boolean {
  if (word.length < SHORTEST_KEY || ADDRESS.test(word)) return false;
  return word.split(/[^a-z\d]+/i).some(isRandomRun) || countChanges(word) >= RANDOM_CHANGES;
}

/** "Confidential2026" is only a word and a year. */
function isRandomRun(run: string): boolean {
  return run.length >= RANDOM_RUN && /\d/.test(run) && !/^[a-z]+\d{1,4}$/i.test(run);
}

function countChanges(word: string): number {
  const parts = word.split(/[-_.:/]+/);
  const changesIn = (part: string): number => (part.match(/\d+|[A-Z]?[a-z]+|[A-Z]+|[^a-zA-Z\d]+/g)?.length ?? 1) - 1;
  return parts.reduce((total, part) => total + changesIn(part), 0);
}
