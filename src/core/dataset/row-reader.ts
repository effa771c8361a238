import { excerpt, isObject, tryParseJson, type JsonObject } from '../base/json';
import { leastTokens } from '../calls/least-tokens';
import { fileFault } from '../text/file-faults';
import type { ChatMessage } from '../wire/codec';
import { FIRST_TURN_ONLY, isConversation, readConversation, readHistory, readText } from './conversation';
import { CONVERSATION_FIELDS, LIMIT_FIELDS, SYSTEM_FIELDS, TOOL_FIELDS } from './field-names';
import type { DatasetPrompt, Row } from './prompt';
import { readPromptText } from './prompt-text';
import type { ReadingNotes } from './reading-notes';
import { readLimit, readToolsAndFormat } from './request-fields';
import { RowFields } from './row-fields';

const MAX_DEPTH = 100;

/** Fields of a batch line's body that are no model settings. */
const NO_OPTIONS = new Set([
  ...LIMIT_FIELDS,
  ...TOOL_FIELDS,
  ...['model', 'messages', 'prompt', 'input', 'instructions', 'tool_choice', 'response_format'],
]);

export function tooDeep(where: string): Error {
  return fileFault(where, `this entry is nested more than ${MAX_DEPTH} levels deep. Remove it.`);
}

/** Null for a conversation in which the user never speaks. */
export function readRow({ where, value, promptField }: Row, number: number, notes: ReadingNotes): DatasetPrompt | null {
  if (isDeeperThan(MAX_DEPTH, value)) throw tooDeep(where);
  const row = new RowFields(asEntry(value, promptField, where));
  // A row's number would do for MT-bench too, but its judge knows the questions by this id.
  const id = row.take('custom_id') ?? row.take('id') ?? (row.has('turns') ? row.take('question_id') : undefined);
  const body = promptField ? null : takeBody(row, where, notes);
  const turn = body || promptField ? null : takeFirstTurn(row, notes);
  const fields = body ?? turn ?? row;

  const messages = readMessages(fields, promptField, where, notes);
  if (!messages) return null;
  if (fields.firstFilled(SYSTEM_FIELDS) === 'prefix') notes.add('"prefix" is sent as the system prompt.');
  const system = readSystem(fields, body !== null) ?? readSystem(row, false);
  if (system?.trim()) messages.unshift({ role: 'system', content: system });

  const prompt = {
    id: (typeof id === 'string' && id !== '') || typeof id === 'number' ? String(id) : String(number),
    messages,
    maxTokens: readLimit(fields, where) ?? (fields === row ? null : readLimit(row, where)),
    ...readToolsAndFormat(fields),
    options: body ? takeOptions(body) : {},
    leastTokens: leastTokens(messages),
  };
  for (const name of fields === row ? row.leftOver : [...row.leftOver, ...fields.leftOver]) notes.leaveOutField(name);
  return prompt;
}

/** What is nested deeper would overflow the stack when the request is written. */
function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((inner) => isDeeperThan(levels - 1, inner));
}

function asEntry(value: unknown, promptField: string | undefined, where: string): JsonObject {
  // Hugging Face's data set viewer wraps each row in its number.
  if (isObject(value)) return 'row_idx' in value && isObject(value.row) ? value.row : value;
  if (typeof value === 'string' || isConversation(value)) return { [promptField ?? 'prompt']: value };
  throw fileFault(where, 'this entry is neither text nor an object. Put it in quotes, or remove it.');
}

/** A whole request: a line of an OpenAI or vLLM batch, or a payload of aiperf's. */
function takeBody(row: RowFields, where: string, notes: ReadingNotes): RowFields | null {
  const name = ['body', 'payload'].find((each) => isObject(row.peek(each)) && (each === 'body' || !row.has('prompt')));
  const body = name ? row.take(name) : takeFirstOf(row, 'payloads', notes);
  if (!isObject(body)) return null;
  row.take('method');
  const url = row.take('url');
  if (typeof url === 'string' && !/completions|responses/.test(url))
    throw fileFault(where, `this is a request to ${excerpt(url, 60)}, not a chat. Remove it.`);
  return new RowFields(body);
}

/** MT-bench lists a user's turns as texts, and aiperf as entries of their own. */
function takeFirstTurn(row: RowFields, notes: ReadingNotes): RowFields | null {
  if (isConversation(row.peek('turns')) || row.has('prompt') || row.has('messages')) return null;
  const turn = takeFirstOf(row, 'turns', notes);
  return turn === undefined ? null : new RowFields(isObject(turn) ? turn : { prompt: turn });
}

function takeFirstOf(row: RowFields, name: string, notes: ReadingNotes): unknown {
  const list = listIn(row.peek(name));
  if (!list) return undefined;
  row.take(name);
  if (list.length > 1) notes.add(FIRST_TURN_ONLY);
  return list[0];
}

/** A table holds a list as JSON text. */
function listIn(value: unknown): unknown[] | null {
  const parsed = typeof value === 'string' && value.startsWith('[') ? tryParseJson(value) : value;
  return Array.isArray(parsed) ? parsed : null;
}

function readMessages(
  fields: RowFields,
  chosen: string | undefined,
  where: string,
  notes: ReadingNotes,
): ChatMessage[] | null {
  if (chosen && !fields.has(chosen)) {
    const names = excerpt(fields.names.join(', '), 100);
    throw fileFault(where, `there is no field "${chosen}", only ${names}. Name one of them with --prompt-field.`);
  }
  for (const name of chosen ? [chosen] : [...CONVERSATION_FIELDS, 'prompt', 'input']) {
    const value = fields.peek(name);
    const turns = CONVERSATION_FIELDS.includes(name) ? listIn(value) : isConversation(value) ? value : null;
    if (!turns || typeof turns[0] === 'string') continue;
    fields.take(name);
    // By convention a ShareGPT conversation is benchmarked on its opening question.
    return readConversation(turns, name.startsWith('conversation') ? 'first' : 'last', where, notes);
  }
  const history = readHistory(fields.peek('history'));
  if (history) fields.take('history');
  return [...(history ?? []), { role: 'user', content: readPromptText(fields, chosen, where, notes) }];
}

function readSystem(fields: RowFields, isRequest: boolean): string | null {
  const name = fields.firstFilled(isRequest ? [...SYSTEM_FIELDS, 'instructions'] : SYSTEM_FIELDS);
  const value = name && fields.peek(name);
  const isText = (part: unknown): boolean => typeof (isObject(part) ? part.text : part) === 'string';
  return name && [value].flat().every(isText) ? readText(fields.take(name), name) : null;
}

function takeOptions(body: RowFields): JsonObject {
  body.take('stream');
  body.take('stream_options');
  const names = body.leftOver.filter((name) => !NO_OPTIONS.has(name));
  return Object.fromEntries(names.map((name) => [name, body.take(name)]));
}
