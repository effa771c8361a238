import assert from 'node:assert/strict';
import { text as joinText } from 'node:stream/consumers';
import { stringify as toCsv } from 'csv-stringify/sync';
import fc from 'fast-check';
import { stringify as toYaml } from 'yaml';
import { LensError } from '../../src/core/base/failure';
import { jsonRows } from '../../src/core/dataset/json-rows';
import { ReadingNotes } from '../../src/core/dataset/reading-notes';
import { readRow } from '../../src/core/dataset/row-reader';
import { decodePieces, decodeText } from '../../src/core/text/decode';
import { scratchFolder } from '../support/cleanup';
import { jsonLines, readPrompts, readTexts, toParquet } from '../support/datasets';
import { mutatedJson, mutatedText, refusesOrAccepts } from '../support/mutations';

function* cutUp<Whole extends string | Buffer>(whole: Whole, length: number) {
  for (let at = 0; at < whole.length; at += length) yield whole.slice(at, at + length) as Whole;
}

async function entriesOf(text: string, pieceLength: number) {
  const pieces = (async function* () {
    yield* cutUp(text, pieceLength);
  })();
  const values = [];
  for await (const { value } of jsonRows(pieces, text, new ReadingNotes())) values.push(value);
  return values;
}

const onlyRefusals = (error: unknown) => assert.ok(error instanceof LensError, error as Error);

describe('streaming a file of prompts', () => {
  it('finds the entries of any JSON list, wherever its pieces are cut', async () => {
    const awkward = fc.string({ unit: fc.constantFrom(...'\\"[]{},a\n\ufeff') });
    const entries = fc.array(fc.oneof(fc.jsonValue(), awkward));
    await fc.assert(
      fc.asyncProperty(
        entries,
        fc.nat(2),
        fc.integer({ min: 1, max: 9 }),
        fc.boolean(),
        async (list, indent, length, wrap) => {
          const text = JSON.stringify(wrap ? { name: ']', data: list, more: [1] } : list, null, indent);
          assert.deepEqual(await entriesOf(text, length), JSON.parse(JSON.stringify(list)));
        },
      ),
    );
  });

  it('refuses every cut-off JSON list', async () => {
    const text = JSON.stringify({ prompts: [{ prompt: 'a\\"' }, 'b', 12] }, null, 1);
    for (let end = 1; end < text.length; end++)
      await assert.rejects(entriesOf(text.slice(0, end), 3), /not valid JSON/);
  });

  it('decodes a text in pieces as it does whole', async () => {
    const text = fc.string({ unit: fc.constantFrom(...'ab \r\n\ufeff\u001aé雨😀'), maxLength: 40 });
    await fc.assert(
      fc.asyncProperty(text, fc.integer({ min: 1, max: 5 }), async (written, length) => {
        const bytes = Buffer.from(written);
        assert.equal(await joinText(decodePieces(cutUp(bytes, length), null, '')), await decodeText(bytes));
      }),
      { numRuns: 2000 },
    );
    assert.equal(await decodeText(Buffer.from('\ufeffa\r\r\nb\u001a\n\ufeffc\r\rd\u001a')), 'a\nb\nc\n\nd');
  });

  it('reads a large file whole and in order, in every format', async () => {
    const texts = Array.from({ length: 6000 }, (_, index) => `${'雨'.repeat(60)}, "no." ${index}`);
    const rows = texts.map((prompt) => ({ prompt }));
    const files = {
      'a.txt': texts.join('\r\n'),
      'a.jsonl': jsonLines(...rows),
      'unnamed-json': JSON.stringify({ data: rows }),
      'a.csv': toCsv(rows, { header: true }),
      'a.yaml': toYaml({ tags: ['a', 'b'], prompts: rows }),
      'a.parquet': await toParquet(rows, { rowGroupSize: 2500 }),
    };
    for (const [name, content] of Object.entries(files)) assert.deepEqual(await readTexts(content, name), texts, name);
  });

  it('names the line of a byte that cannot be read, across pieces', async () => {
    const file = (last: string) => Buffer.from(`${'a line of text\n'.repeat(9999)}${last}`, 'latin1');
    await assert.rejects(readPrompts(file('café au lait'), 'a.txt'), /line 10000: .*--encoding/);
    await assert.rejects(readPrompts(file('\0'), 'a.txt'), /line 10000:/);
  });

  it('refuses an entry that never ends', async () => {
    const endless = 'word '.repeat(3_500_000);
    await assert.rejects(readPrompts(endless, 'a.txt'), /line 1: this entry is over 16 MiB/);
    await assert.rejects(readPrompts(`["a",\n"${endless}`, 'a.json'), /line 2: this entry is over 16 MiB/);
  });

  it('passes over prompts by id or place, and the others keep their ids', async () => {
    const passOver = (id: string, place: number) => id === 'x' || place === 2;
    const { prompts } = await readPrompts(jsonLines({ id: 'x', prompt: 'a' }, 'b', 'c', 'd'), 'a.jsonl', { passOver });
    assert.deepEqual(
      prompts.map(({ id }) => id),
      ['2', '4'],
    );
  });
});

describe('fuzzing files of prompts', () => {
  const FILES = {
    'a.csv': 'Title\nprompt;system\n"a ""b""";c\n',
    'headless.csv': 'What is rain?,question\n"Write\na haiku",creative\n',
    'a.jsonl': '{"custom_id":"1","body":{"messages":[{"role":"user","content":"a"}]}}\n{"prompt":"b"}',
    'a.json': '{"data":[{"conversations":[{"from":"human","value":"a"}]}]}',
    'a.yaml': 'prompts:\n  - a\n  - &b {prompt: b}\n  - *b\n',
    'a.txt': 'a\n\nb',
  };
  for (const [name, valid] of Object.entries(FILES)) {
    it(`never crashes on a damaged ${name}`, async () => {
      const folder = scratchFolder();
      await fc.assert(
        fc.asyncProperty(
          mutatedText(valid),
          async (text) => void (await readPrompts(text, name, {}, folder).catch(onlyRefusals)),
        ),
      );
    });
  }

  it('never crashes on an entry whose fields hold anything', () => {
    const call = { id: 'c', function: { name: 'a', arguments: '{}' } };
    const rows = [
      {
        messages: [
          { role: 'assistant', tool_calls: [call] },
          { role: 'tool', content: [{ text: 'a' }] },
          { from: 'function_call', value: '{"name":"a"}' },
          { role: 'user', content: 'a' },
        ],
        tools: [call],
      },
      {
        id: 1,
        url: '/v1/responses',
        body: { input: 'a', system: [{ text: 'a' }], max_tokens: 1, response_format: { json_schema: { schema: {} } } },
      },
      { turns: [{ texts: [{ contents: ['a'] }], output_length: 1 }] },
      { instruction: 'a', input: 'b', context: 'c', history: [['a', 'b']], user: 'd' },
    ];
    fc.assert(
      fc.property(fc.oneof(...rows.map(mutatedJson)), (value) =>
        refusesOrAccepts(() => readRow({ where: 'line 1', value }, 1, new ReadingNotes())),
      ),
      { numRuns: 2000 },
    );
  });
});
