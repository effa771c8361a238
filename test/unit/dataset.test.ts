import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { LensError } from '../../src/core/base/failure';
import { scratchFolder } from '../support/cleanup';
import { jsonLines as lines, readPrompts as read, readTexts as texts } from '../support/datasets';

const PROMPTS = ['Café, “quoted” – ok', 'Second; one'];
const [A, B] = PROMPTS;

const FILES = {
  'plain.txt': `${A}\n\n  \n${B}  \n`,
  'rows.jsonl': lines(
    { Prompt: A },
    {
      messages: [
        { role: 'user', content: B },
        { role: 'assistant', content: 'no' },
      ],
    },
  ),
  'comma.csv': `id,prompt\n1,"${A}"\n,\n2,${B}\n`,
  'semicolon.csv': `sep=;\nPrompts;\n;\nID; PROMPT \n1;${A}\n\n2;"${B}"\n`,
  'titled.csv': `Export of 3 May, final\n\nQuestion\n${A}\n${B}\n`,
  'tabs.txt': `id\tprompt\n1\t${A}\n2\t${B}\n`,
  'sharegpt.json': JSON.stringify(
    PROMPTS.map((value) => ({
      conversations: [
        { from: 'human', value },
        { from: 'gpt', value: 'x' },
        { from: 'human', value: 'y' },
      ],
    })),
    null,
    1,
  ),
  'batch.jsonl': lines(
    ...PROMPTS.map((text) => ({
      custom_id: text,
      url: '/v1/chat/completions',
      body: { messages: [{ role: 'user', content: [{ type: 'text', text }] }] },
    })),
  ),
  'listed.yaml': `# Mine\nprompts:\n  - ${A}\n  - prompt: ${B}\n`,
  'wrapped.json': JSON.stringify({ prompts: PROMPTS }),
};

const CP1252 = { '“': 0x93, '”': 0x94, '–': 0x96 };
const SAVED_AS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark and CRLF': (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  gzipped: (text) => gzipSync(text),
  'CR line ends': (text) => Buffer.from(text.replaceAll('\n', '\r')),
  'UTF-16 LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16 BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
};

const WITHOUT_MARK = {
  'utf-16le': (text) => Buffer.from(text, 'utf16le'),
  'utf-16be': (text) => Buffer.from(text, 'utf16le').swap16(),
  'windows-1252': (text) => Buffer.from([...text].map((letter) => CP1252[letter] ?? letter.charCodeAt(0))),
};

describe('files of prompts', () => {
  for (const [name, content] of Object.entries(FILES)) {
    it(`reads ${name} alike however it was saved`, async () => {
      for (const [how, save] of Object.entries(SAVED_AS))
        assert.deepEqual(await texts(save(content), name), PROMPTS, how);
      for (const [encoding, save] of Object.entries(WITHOUT_MARK)) {
        await assert.rejects(read(save(content), name), /line \d+: .*--encoding/, encoding);
        assert.deepEqual(await texts(save(content), name, { encoding }), PROMPTS, encoding);
      }
    });
  }

  it("keeps a batch line's id, limit, system prompt and settings", async () => {
    const messages = [
      { role: 'system', content: 'Be brief' },
      { role: 'user', content: 'Hi' },
    ];
    const [prompt] = (
      await read(lines({ custom_id: 'a', body: { model: 'gpt', messages, max_tokens: 9, temperature: 0 } }), 'b.jsonl')
    ).prompts;
    assert.deepEqual(
      [prompt.id, prompt.messages, prompt.maxTokens, prompt.options],
      ['a', messages, 9, { temperature: 0 }],
    );
  });

  it('reads a limit as spreadsheets write it', async () => {
    const { prompts } = await read('prompt;max_tokens\na;1,200\nb;1 200\nc;1200,00\nd;1.2E+03\ne;１２００\n', 'a.csv');
    assert.deepEqual(
      prompts.map(({ maxTokens }) => maxTokens),
      Array(5).fill(1200),
    );
  });

  it('takes the encoding from the mark, or else from the user', async () => {
    const russian = Buffer.from([0x48, 0x69, 0x0a, 0xcf, 0xf0, 0xe8, 0xe2, 0xe5, 0xf2]);
    await assert.rejects(read(russian, 'a.txt'), /a\.txt, line 2: .*--encoding/);
    assert.deepEqual(await texts(russian, 'a.txt', { encoding: 'cp1251' }), ['Hi', 'Привет']);
    assert.deepEqual(await texts(Buffer.from([0x8c, 0x63]), 'a.txt', { encoding: 'euc-kr' }), ['똠']);
    assert.deepEqual(await texts(Buffer.from([0x89, 0x4a]), 'a.txt', { encoding: 'cp932' }), ['雨']);
    assert.deepEqual(await texts('\ufeffé\ufffd', 'a.txt', { encoding: 'cp1251' }), ['é\ufffd']);
    await assert.rejects(read('a', 'a.txt', { encoding: 'klingon' }), /"klingon" is not a known encoding/);
    await assert.rejects(read(Buffer.from('a\r雨').subarray(0, -1), 'a.txt'), /line 2: this is not UTF-8/);
  });

  it('names the line and the cause of a fault', async () => {
    const faults = [
      ['a.csv', 'id,prompt\n1,"two\nlines"\n2,one, two\n', /line 4: there are more cells/],
      ['a.csv', 'id,prompt\n1,ok\n2,"open\n3,x\n', /line 3: a quote is opened/],
      ['a.csv', 'prompt\n"open\nsecond "quoted" word\n', /line 2: a quote/],
      ['a.csv', 'a,b\n1,2\n', /line 1: no column is named "prompt"/],
      ['a.csv', 'question,text\na,b\n', /line 2: the prompt could be in "question" or "text"/],
      ['a.csv', 'id,prompt\n1,\n', /line 2: "prompt" has no text/],
      ['a.csv', 'prompt;max_tokens\nhi;1.000\n', /line 2: max_tokens is "1.000"/],
      ['a.jsonl', '{"prompt":"a"}\n\n{"prompt":b}\n', /line 3: this is not valid JSON/],
      ['a.json', '[\n"a",\nb,\n"c"\n]', /line 3: this is not valid JSON/],
      ['a.json', '[\n"a",\n"open\n\n,"c"\n]', /line 3: this is not valid JSON \(a text is not closed/],
      ['a.json', '[\n"a",\nnul\n,1\n]', /line 3: this is not valid JSON/],
      ['a.json', '[\n"a",\n"b"\n', /line 3: this is not valid JSON/],
      ['a.json', '[\n{"prompt":"a","max_tokens":NaN}]', /line 2: this is not valid JSON \(.*NaN/],
      ['a.json', '["a",\n]', /line 2: this is not valid JSON \(a comma stands before ']'/],
      ['a.jsonl', lines({ url: '/v1/embeddings', body: { input: 'a' } }), /not a chat/],
      ['a.txt', ' \n', /no prompts/],
      ['a.txt', 'one\ntwo\0\nthree', /line 2: there is a zero byte/],
      ['a.xlsx', 'PK\x03\x04', /workbook/],
    ] as const;
    for (const [name, content, cause] of faults) await assert.rejects(read(content, name), cause, content);
  });

  it('keeps a stray quote within a line of a table as text', async () => {
    const prompts = ['A 5" nail', '"Hello" she said', 'Say "hi"'];
    assert.deepEqual(await texts(['prompt', ...prompts].join('\n'), 'a.csv'), prompts);
  });

  it('round-trips any text through quoted CSV', async () => {
    const prompt = fc.string({ unit: fc.constantFrom(...'ab,;"\n\t|é '), minLength: 1 }).map((text) => `x${text}y`);
    const folder = scratchFolder();
    await fc.assert(
      fc.asyncProperty(fc.array(prompt, { minLength: 1 }), fc.constantFrom(',', ';', '\t'), async (prompts, mark) => {
        const rows = prompts.map((text, index) => `${index}${mark}"${text.replaceAll('"', '""')}"`);
        assert.deepEqual(await texts([`id${mark}prompt`, ...rows].join('\r\n'), 'a.csv', {}, folder), prompts);
      }),
    );
  });

  it('refuses or reads any damaged file, and never crashes', async () => {
    const folder = scratchFolder();
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...Object.entries(FILES)),
        fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 }),
        async ([name, content], edits) => {
          const bytes = Buffer.from(content);
          for (const [at, byte] of edits) bytes[at % bytes.length] = byte;
          try {
            assert.ok((await read(bytes, name, {}, folder)).prompts.length > 0);
          } catch (error) {
            assert.ok(error instanceof LensError, error);
          }
        },
      ),
      { numRuns: 1000 },
    );
  });
});
