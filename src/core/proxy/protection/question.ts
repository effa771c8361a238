// Which requests the semantic cache may match, and which likenesses it must not believe.
import { isObject, type JsonObject } from '../../base/json';

/** Small embedding models read 256 tokens and drop the rest unseen, so longer texts would match on their start. */
export const MAX_QUESTION_BYTES = 600;
const NOT_A_PLAIN_QUESTION = ['tools', 'functions', 'previous_response_id', 'context', 'suffix', 'raw', 'images'];

const NUMBER_WORDS =
  'zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen seventeen ' +
  'eighteen nineteen twenty thirty forty fifty sixty seventy eighty ninety hundred thousand million billion trillion ' +
  'half third quarter dozen twice double triple first second fourth fifth sixth seventh eighth ninth tenth ' +
  'ii iii iv vi vii viii ix';
const IS_NUMBER_WORD = new Set(NUMBER_WORDS.split(' '));
const TOKEN = /[-−]?\p{N}+(?:[.,:]\p{N}+)*|[\p{L}\p{M}]+(?:['’]\p{L}+)?|[+*/×÷^%<>=#$€£¥]|(?<=[\d ])[-−](?=[\d ])/gu;
const NEGATION =
  /^(not|no|never|none|nothing|nobody|neither|nor|without|cannot|except|(do|does|did|is|are|ca|wo)nt)$|n['’]t$/;
const FILLER = new Set(
  "a an the is are was were be of do does did i you me my it what what's which how can could would should please".split(
    ' ',
  ),
);

export interface Question {
  text: string;
  /** The request without the question, which must be equal for two questions to match. */
  setting: string;
}

/** Null unless the request is one short question in plain text, with at most a system prompt before it. */
export function questionIn(fields: JsonObject, isChat: boolean): Question | null {
  const isSet = (value: unknown): boolean => (Array.isArray(value) ? value.length > 0 : Boolean(value));
  if (NOT_A_PLAIN_QUESTION.some((name) => isSet(fields[name]))) return null;
  const name = !isChat ? 'prompt' : fields.messages === undefined ? 'input' : 'messages';
  const given = fields[name];
  const messages: unknown[] = Array.isArray(given) ? given : [{ role: 'user', content: given }];
  const [before, last] = [messages.slice(0, -1), messages.at(-1)];
  const isSystem = (message: unknown): boolean =>
    isObject(message) && (message.role === 'system' || message.role === 'developer');
  if (!before.every(isSystem) || !isObject(last) || last.role !== 'user' || isSet(last.images)) return null;
  const text = plainText(last.content);
  if (!text?.trim() || Buffer.byteLength(text) > MAX_QUESTION_BYTES) return null;
  return { text, setting: JSON.stringify({ ...fields, [name]: [...before, { ...last, content: null }] }) };
}

function plainText(content: unknown): string | null {
  if (typeof content === 'string') return content;
  const [block, another] = Array.isArray(content) ? (content as unknown[]) : [];
  return another === undefined && isObject(block) && typeof block.text === 'string' ? block.text : null;
}

/** Whether two questions differ in a way that embeddings hardly see: a number, a negation, or who does what to whom. */
export function differInMeaning(one: string, other: string): boolean {
  const [a, b] = [tokensOf(one), tokensOf(other)];
  const numbers = (tokens: string[]): string =>
    tokens.filter((token) => !/\p{L}/u.test(token) || IS_NUMBER_WORD.has(token)).join(' ');
  const negations = (tokens: string[]): number => tokens.filter((token) => NEGATION.test(token)).length;
  return numbers(a) !== numbers(b) || negations(a) !== negations(b) || hasSwap(a, b);
}

function tokensOf(text: string): string[] {
  return text.normalize('NFKC').toLowerCase().match(TOKEN) ?? [];
}

/** Three shared words in reverse order, as in "miles to km" and "km to miles". Two may be "France's capital". */
function hasSwap(a: string[], b: string[]): boolean {
  const places = [...new Set(a)]
    .filter((word) => !FILLER.has(word))
    .map((word) => b.indexOf(word))
    .filter((place) => place !== -1);
  return places.some(
    (place, at) =>
      places.slice(0, at).some((earlier) => earlier > place) && places.slice(at + 1).some((later) => later < place),
  );
}
