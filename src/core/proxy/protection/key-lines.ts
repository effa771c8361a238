// A file of keys: on each line a key, then optionally a name and a rate. No problem quotes its line, which holds a key.
import { logFailure } from '../../base/log';
import { mayBeKey } from '../../base/key-shapes';
import { readMilliseconds, readWhole } from '../../text/typed-values';
import { looksLikeKey, SHORTEST_KEY } from './key-form';
import type { Rate } from './rate-limit';

const MAX_RATE_CALLS = 1_000_000;
const MAX_NAME_CHARS = 64;
/** Far beyond the longest key and name, so only a comment or a wrong line is cut. */
const MAX_LINE_CHARS = 1024;
const EXAMPLE = 'Write the key first, then a name, a rate and routes=all if you like: KEY alice 60/min.';
const KEY_FIRST = /^(?:(?:Authorization: ?)?Bearer )?(?:["'“‘]([^"'”’]*)["'”’]|([^ ,;]*))[ ,;]*(.*)$/i;
const RATE_LAST = /(?:^|[ ,;]+)(?:(?:rate|limit) ?[=:] ?)?(-?\d[\d.,]*k?) ?(?:(?:\/|per ) ?([\w. ]*)|rp([smhd]))$/i;
const HEADING = /^"?(api[ _-]?)?keys?"?([ ,;]+"?(name|user|rate|limit|rate[ _]limit)"?)*$/i;
const ALL_ROUTES = /(?:^|[ ,;]+)"?routes ?= ?all"?(?=$|[ ,;])/i;
const NOT_A_KEY = `this is not a key. Put # before a title or a note. A key has at least ${SHORTEST_KEY} random letters and digits. Make one with \`openssl rand -hex 24\`.`;
/** A Markdown fence, or Excel's line that names the separator. */
const WRAPPING = /^(?:(?:```|~~~)\w*|sep=.?)$/i;

export interface KeyLine {
  key: string;
  /** "line 3" where none is given. */
  name: string;
  rate: Rate | null;
  /** Marked `routes=all`. Other keys open only calls and model lists. */
  opensAllRoutes: boolean;
}

export function readKeyLines(text: string): { keys: KeyLine[]; problems: string[] } {
  const keys = new Map<string, { read: KeyLine; line: number; content: string }>();
  const problems: string[] = [];
  for (const [index, written] of text.split('\n').entries()) {
    const content = tidy(written.slice(0, MAX_LINE_CHARS));
    if (content === '' || WRAPPING.test(content) || (keys.size === 0 && HEADING.test(content))) continue;
    const line = index + 1;
    const read = readLine(content, line);
    const earlier = typeof read === 'string' ? undefined : keys.get(read.key);
    if (typeof read === 'string') problems.push(`line ${line}: ${read}`);
    else if (!earlier) keys.set(read.key, { read, line, content });
    else if (content !== earlier.content)
      problems.push(`line ${line}: the key is on line ${earlier.line} too. Keep one of them.`);
  }
  return { keys: [...keys.values()].map(({ read }) => read), problems };
}

function tidy(line: string): string {
  return line
    .replace(/\p{Cf}/gu, '')
    .replace(/\s+/g, ' ')
    .replace(/(^| )(#|\/\/).*/, '')
    .replace(/(?<=[,;])"(\d[^"]*|)" ?$/, '$1')
    .replace(/(?<![ ,;])[ ,;]+$/, '')
    .trim();
}

/** Returns the parsed key, or a message saying why the line is invalid. */
function readLine(content: string, line: number): KeyLine | string {
  const [, quoted, bare = '', afterKey = ''] = KEY_FIRST.exec(content) ?? [];
  const rest = afterKey.replace(ALL_ROUTES, '').replace(/^[ ,;]+/, '');
  const key = quoted ?? bare;
  const rated = RATE_LAST.exec(rest);
  const name = rest.slice(0, rated?.index).replace(/^["'“‘](.*)["'”’]$/, '$1');
  // Read the wrong way round, the name would open the door, and the key would be saved as a name.
  const isNameFirst =
    (quoted === undefined && /:$|=[^=]/.test(key)) ||
    /^[=:]/.test(name) ||
    name.split(/[ ,;]/).some((word) => mayBeKey(word) || (/^sk[-_]/.test(word) && !/^sk[-_]/.test(key)));
  if (isNameFirst && content.split(/[ ,;:=]/).some(looksLikeKey))
    return `the name seems to come before the key. ${EXAMPLE}`;
  if (isNameFirst || !looksLikeKey(key)) return NOT_A_KEY;
  if (!/^[!-~]{1,512}$/.test(key)) return 'a key has up to 512 letters, digits and signs of ASCII. Copy it again.';
  const rate = rated && rateOf(rated[1] ?? '', rated[2] ?? rated[3] ?? '');
  if (rate === undefined || /\d ?\/|=|[,;] ?\d+$/.test(name))
    return `what follows the key is not a name and a rate. ${EXAMPLE}`;
  if (name.length > MAX_NAME_CHARS) return `the name is over ${MAX_NAME_CHARS} characters. Shorten it.`;
  return { key, name: name || `line ${line}`, rate, opensAllRoutes: rest !== afterKey };
}

function rateOf(count: string, period: string): Rate | undefined {
  try {
    const periodMs = /[a-z]$/i.test(period) && readMilliseconds(period.replace(/^(?=\D)/, '1'));
    return periodMs ? { calls: readWhole(count, 1, MAX_RATE_CALLS), periodMs } : undefined;
  } catch (error) {
    logFailure("Reading a key's rate", error, 'debug');
    return undefined;
  }
}
