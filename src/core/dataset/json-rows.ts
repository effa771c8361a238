import { excerpt, isObject, tryParseJson, type JsonObject } from '../base/json';
import { MAX_MESSAGE_BYTES } from '../base/limits';
import { fileFault } from '../text/file-faults';
import { entriesOfObject } from './columns';
import { fieldName, LIST_FIELDS } from './field-names';
import type { Row } from './prompt';
import type { ReadingNotes } from './reading-notes';
import { tooDeep } from './row-reader';
import { linesOf, tooLong } from './text-source';

/** The parser looks this far ahead before it reports a fault. With these after each line, it does so on that line. */
const LOOKAHEAD = ' '.repeat(17);

/** Reads one JSON document that lists the entries, or one entry a line. `head` is the start of the text. */
export function jsonRows(pieces: AsyncGenerator<string>, head: string, notes: ReadingNotes): AsyncGenerator<Row> {
  const [, first = '', more] = /^(.*)\n\s*(\S)?/.exec(head.trimStart()) ?? [];
  return more && tryParseJson(first.trim()) !== undefined ? lineRows(pieces) : documentRows(pieces, notes);
}

async function* lineRows(pieces: AsyncGenerator<string>): AsyncGenerator<Row> {
  for await (const lines of linesOf(pieces)) {
    for (const { number, text } of lines) {
      const entry = text.trim();
      if (entry !== '') yield { where: `line ${number}`, value: parsing(number, (): unknown => JSON.parse(entry)) };
    }
  }
}

/** Several documents may follow each other, as `jq` prints them. */
async function* documentRows(pieces: AsyncGenerator<string>, notes: ReadingNotes): AsyncGenerator<Row> {
  const { jsonParser, JsonAssembler, END_OF_JSON, getManyValues, combineMany } = await import('./format-libraries');
  const parse = jsonParser({ jsonStreaming: true, streamValues: false });
  const built = new JsonAssembler();
  /** The list of entries in the current document. They are taken out of it as they come. */
  let list: unknown[] | null = null;
  let listField: string | null = null;
  let [line, entries] = [1, 0];
  const entry = { line: 0, characters: 0 };

  const leaveOutOthers = (fields: JsonObject): void => {
    for (const name of Object.keys(fields)) if (name !== listField) notes.leaveOutField(name);
  };
  /** An object is an entry, unless one of its fields lists them, or all are columns. */
  function finishDocument(document: unknown): unknown[] {
    if (!list) return isObject(document) ? entriesOfObject(document, notes) : [document];
    if (isObject(document)) leaveOutOthers(document);
    list = listField = null;
    return [];
  }
  // The parser takes `END_OF_JSON` too, though its type leaves that out.
  function* read(text: string | symbol): Generator<Row> {
    for (const token of parsing(line, () => getManyValues(combineMany(parse(text as string))))) {
      const { depth, key, current } = built;
      built.consume(token);
      const isListField = (): boolean => depth === 1 && LIST_FIELDS.includes(fieldName(key ?? ''));
      if (!list && token.name === 'startArray' && (depth === 0 || isListField())) {
        [list, listField, entry.line] = [built.current as unknown[], key, 0];
        if (depth === 1) leaveOutOthers(current as JsonObject);
      }
      if (!built.done && !list?.length) continue;
      entry.line = entry.characters = 0;
      for (const value of built.done ? finishDocument(built.current) : (list?.splice(0) ?? []))
        yield { where: `entry ${++entries}`, value };
    }
  }

  let endsLine = false;
  for await (const piece of pieces) {
    for (const part of piece.match(/[^\n]+\n?|\n/g) ?? []) {
      if (endsLine) line++;
      endsLine = part.endsWith('\n');
      if (entry.line === 0 && part.trim() !== '') entry.line = line;
      if ((entry.characters += part.length) > MAX_MESSAGE_BYTES) throw tooLong(entry.line || line);
      for (const row of read(endsLine ? part + LOOKAHEAD : part)) yield row;
    }
  }
  yield* read(END_OF_JSON);
}

function parsing<Value>(line: number, parse: () => Value): Value {
  try {
    return parse();
  } catch (error) {
    if (error instanceof RangeError) throw tooDeep(`line ${line}`);
    const reason = (error as Error).message
      .replace(/^parser( cannot parse input:| has|:) /i, '')
      .replace(/^expected a value/, 'a value is missing, or there is a NaN, a comment or a text with no quotes')
      .replace(/^unexpected token '(.)'/, "a comma stands before '$1', or a value is missing")
      .replace('escaped characters', 'a text is not closed, or holds a raw tab or a wrong escape')
      .replace(/( in JSON)? at position.*|, (\.\.\.)?".*/s, '');
    throw fileFault(`line ${line}`, `this is not valid JSON (${excerpt(reason, 80)}). Correct it.`);
  }
}
