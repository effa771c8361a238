// The layouts of published data sets and of other tools, with rows of our own.
import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import { stringify as toCsv } from 'csv-stringify/sync';
import { stringify as toYaml } from 'yaml';
import { jsonLines, readPrompts, readTexts, toParquet } from '../support/datasets';

const user = (content: string) => ({ role: 'user', content });
const system = (content: string) => ({ role: 'system', content });
const CLOCK = { name: 'clock', description: 'Tells the time', parameters: { type: 'object' } };
const TOOLS = [{ type: 'function', function: CLOCK }];
const FIRST_TURN = 'Only the first turn of each conversation is sent.';
const notSent = (...names: string[]) => `Not sent from the file: "${names.join('", "')}".`;
const CODE = '\n\ndef twice(n):\n    """Doubles n."""\n';

/** A row, what is read from it, and the notes. */
const LAYOUTS: Record<string, [object, object, string[]]> = {
  Dolly: [
    { instruction: 'When did it start?', context: 'It began in 2000.', response: 'x', category: 'closed_qa' },
    { messages: [user('When did it start?\n\nIt began in 2000.')] },
    ['"context" is sent after "instruction", in the same message.', notSent('response', 'category')],
  ],
  'Alpaca with its text column': [
    { instruction: 'Sort these.', input: 'b a', output: 'a b', text: 'Below is a task. Sort these. b a a b' },
    { messages: [user('Sort these.\n\nb a')] },
    ['"input" is sent after "instruction", in the same message.', notSent('output', 'text')],
  ],
  'Alpaca with a system prompt and history': [
    { instruction: 'And now?', input: '', system: 'Be brief', history: [['Time?', 'Noon']] },
    { messages: [system('Be brief'), user('Time?'), { role: 'assistant', content: 'Noon' }, user('And now?')] },
    [],
  ],
  'MT-bench': [
    { question_id: 81, category: 'writing', turns: ['Write a poem.', 'Shorten it.'] },
    { id: '81', messages: [user('Write a poem.')] },
    [FIRST_TURN, notSent('category')],
  ],
  'ShareGPT with tool turns': [
    {
      conversations: [
        { from: 'human', value: 'What time is it?' },
        { from: 'function_call', value: '{"name":"clock","arguments":{}}' },
        { from: 'observation', value: 'noon' },
        { from: 'gpt', value: 'Noon.' },
      ],
      system: 'Be brief',
      tools: JSON.stringify([CLOCK]),
    },
    { messages: [system('Be brief'), user('What time is it?')], tools: [CLOCK] },
    [FIRST_TURN],
  ],
  HumanEval: [
    { task_id: 'Own/0', prompt: CODE, entry_point: 'twice', canonical_solution: '    return 2 * n\n', test: 'pass' },
    { messages: [user(CODE)] },
    [notSent('task_id', 'entry_point', 'canonical_solution', 'test')],
  ],
  GSM8K: [
    { question: 'What is 2 and 3?', answer: 'Add them.\n#### 5' },
    { messages: [user('What is 2 and 3?')] },
    [notSent('answer')],
  ],
  'an OpenAI batch': [
    {
      custom_id: 'a',
      method: 'POST',
      url: '/v1/chat/completions',
      body: {
        model: 'other',
        messages: [user('Time?')],
        tools: TOOLS,
        tool_choice: 'required',
        response_format: { type: 'json_object' },
        max_completion_tokens: 9,
        temperature: 0,
      },
    },
    {
      id: 'a',
      messages: [user('Time?')],
      tools: [CLOCK],
      requireTool: true,
      format: 'json',
      maxTokens: 9,
      options: { temperature: 0 },
    },
    [notSent('model')],
  ],
  'a batch for the Responses API': [
    { url: '/v1/responses', body: { instructions: 'Be brief', input: 'Time?', max_output_tokens: 9 } },
    { messages: [system('Be brief'), user('Time?')], maxTokens: 9 },
    [],
  ],
  'OpenAI fine-tuning with tools': [
    {
      messages: [
        user('Time?'),
        { role: 'assistant', tool_calls: [{ id: 'c', function: { name: 'clock', arguments: '{}' } }] },
        { role: 'tool', tool_call_id: 'c', content: 'noon' },
        { role: 'assistant', content: 'Noon.' },
      ],
      tools: TOOLS,
    },
    {
      messages: [
        user('Time?'),
        { role: 'assistant', content: '', toolCalls: [{ id: 'c', name: 'clock', arguments: '{}' }] },
        { role: 'tool', content: 'noon', resultOf: { id: 'c', name: 'clock' } },
      ],
      tools: [CLOCK],
    },
    ['The answer that ends a conversation is not sent.'],
  ],
  "aiperf's single turn": [{ text: 'Hi', output_length: 50 }, { messages: [user('Hi')], maxTokens: 50 }, []],
  "aiperf's turns": [
    { session_id: 's', turns: [{ texts: ['Hi', 'there'], image: 'a.png', output_length: 7 }, { text: 'More' }] },
    { messages: [user('Hi\nthere')], maxTokens: 7 },
    [FIRST_TURN, notSent('session_id', 'image')],
  ],
  "aiperf's trace": [
    { timestamp: 0, text_input: 'Hi', output_length: 20 },
    { messages: [user('Hi')], maxTokens: 20 },
    [notSent('timestamp')],
  ],
  guidellm: [
    { prompt: 'Hi', prefix: 'Be brief', prompt_tokens_count: 1, output_tokens_count: 30 },
    { messages: [system('Be brief'), user('Hi')], maxTokens: 30 },
    ['"prefix" is sent as the system prompt.', notSent('prompt_tokens_count')],
  ],
  vLLM: [{ prompt: 'Hi', output_tokens: 10 }, { messages: [user('Hi')], maxTokens: 10 }, []],
};

const WRITERS: Record<string, (row: object) => string | Uint8Array | Promise<Uint8Array>> = {
  jsonl: (row) => jsonLines(row, row),
  json: (row) => JSON.stringify([row, row], null, 2),
  yaml: (row) => toYaml([row, row]),
  csv: (row) => toCsv([row, row], { header: true }),
  parquet: (row) => toParquet([row, row]),
};
/** These have nested fields that no table is published with. */
const NOT_IN_TABLES = /batch|history/;

describe('published layouts of prompts', () => {
  for (const [name, [row, expected, expectedNotes]] of Object.entries(LAYOUTS)) {
    it(`reads ${name} alike in every format, plain or gzipped`, async () => {
      for (const [format, write] of Object.entries(WRITERS)) {
        if (format === 'csv' && NOT_IN_TABLES.test(name)) continue;
        const content = await write(row);
        for (const [bytes, file] of [
          [content, `a.${format}`],
          [gzipSync(content), `a.${format}.gz`],
        ] as const) {
          const { prompts, notes } = await readPrompts(bytes, file);
          const { leastTokens, ...read } = prompts[0];
          assert.deepEqual(read, { id: '1', maxTokens: null, options: {}, ...expected }, file);
          assert.deepEqual([prompts.length, leastTokens > 0, notes], [2, true, expectedNotes], file);
        }
      }
    });
  }

  it('finds the prompts of a table with or without a header, and takes no names for prompts', async () => {
    const rows = 'What is rain?,question\nWrite a haiku,creative\n';
    const tables = [
      [`Task,Type\n${rows}`, /Line 1 was taken as the header, and column 1 as the prompts/],
      [`sep=,\nMy list of May,\n,\nTask,Type\n${rows}`, /Line 4 was taken as the header/],
      [rows, /no header.*column 1/],
      ['1;What is rain?\n2;Write a haiku\n', /no header.*column 2/],
      ['What is rain?\nWrite a haiku\n', /no header/],
      ['user,comment\nann,What is rain?\nbob,Write a haiku\n', /column 2 as the prompts/],
      ['user,message\nann,What is rain?\nbob,Write a haiku\n', /Not sent.*"user"/],
    ] as const;
    for (const [content, note] of tables) {
      assert.deepEqual(await readTexts(content, 'a.csv'), ['What is rain?', 'Write a haiku'], content);
      assert.match((await readPrompts(content, 'a.csv')).notes[0], note);
    }
  });

  it('reads a table that is stored by its columns, or as the data set viewer serves it', async () => {
    const texts = ['What is rain?', 'Write a haiku'];
    const columns = { Prompt: texts, max_tokens: [5, 6] };
    const rows = texts.map((problem, row_idx) => ({ row_idx, row: { problem, max_tokens: 5 + row_idx } }));
    for (const [name, content, note] of [
      ['a.json', JSON.stringify(columns), /read as a table/],
      ['a.yaml', toYaml(columns), /read as a table/],
      ['a.json', JSON.stringify({ inputs: { ...texts }, max_tokens: { 0: 5, 1: 6 } }), /read as a table/],
      ['a.json', JSON.stringify({ features: [], rows }), /Not sent.*"features"/],
    ] as const) {
      const { prompts, notes } = await readPrompts(content, name);
      const read = prompts.map(({ messages, maxTokens }) => [messages, maxTokens]);
      assert.deepEqual(
        read,
        texts.map((text, row) => [[user(text)], 5 + row]),
        content,
      );
      assert.match(notes[0], note);
    }
  });

  it('takes no single entry for a table', async () => {
    for (const entry of [
      { prompt: ['What is rain?', 'And snow?'], category: 'weather' },
      { prompt: [user('What is rain?')], completion: [{ role: 'assistant', content: 'Water' }] },
      { turns: ['What is rain?', 'And snow?'] },
    ])
      assert.deepEqual(await readTexts(JSON.stringify(entry), 'a.json'), ['What is rain?']);
  });

  it('sends a quoted cell as it is, and trims one without quotes', async () => {
    const table = 'id,prompt\n1,"    x = 1\n    y = 2\n"\n2, "  z " \n3,  plain  \n';
    assert.deepEqual(await readTexts(table, 'a.csv'), ['    x = 1\n    y = 2\n', '  z ', 'plain']);
  });

  it('refuses two readings, and takes the flag that it names', async () => {
    const unclear = [
      ['a.csv', 'Asked,Told\nWhat is rain?,It is water.\n', { promptField: 'Asked' }],
      ['a.csv', 'A,B\nTask,Type\nWhat is rain?,question\n', { promptField: 'task' }],
      ['a.csv', 'It is water.,What is rain?\n', { promptField: '2' }],
      ['a.jsonl', jsonLines({ question: 'What is rain?', text: 'b' }), { promptField: 'question' }],
      ['a.jsonl', jsonLines({ user: 'ann', said: 'What is rain?' }), { promptField: 'said' }],
      ['a.csv', 'Task,Context\nWhat is rain?,\n', { promptField: 'Task' }],
      ['a.xml', 'What is rain?\n', { datasetFormat: 'text' }],
    ] as const;
    for (const [name, content, choice] of unclear) {
      await assert.rejects(readPrompts(content, name), 'promptField' in choice ? /--prompt-field/ : /--dataset-format/);
      assert.deepEqual(await readTexts(content, name, choice), ['What is rain?']);
    }
  });

  it('reads YAML by its content too, and names the fields beside the list', async () => {
    const { prompts, notes } = await readPrompts('prompts:\n  - What is rain?\nsystem: Be brief\n', 'a.txt');
    assert.deepEqual([prompts[0].messages, notes], [[user('What is rain?')], [notSent('system')]]);
  });

  it("refuses what it cannot read, with the file's name and the cause", async () => {
    const deep = '['.repeat(20_000) + ']'.repeat(20_000);
    const parquet = await toParquet([{ prompt: 'a' }]);
    const faults = [
      ['a.parquet', 'version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 9\n', /Git LFS pointer/],
      ['a.json', deep, /nested more than 100 levels/],
      ['a.jsonl', `{"prompt":"a"}\n{"prompt":"a","max_tokens":${deep}}\n`, /line 2: .*nested/],
      ['a.yaml', deep, /nested|not valid YAML/],
      ['a.yaml', '- &a [*a]\n', /nested/],
      ['a.yaml', 'prompts:\n  - fine\n  - "open\n', /line \d: this is not valid YAML/],
      ['a.yaml', '- !important Do this\n', /line 1: .*in quotes/],
      ['a.txt', '<?xml version="1.0"?>\n<a/>', /this is XML/],
      ['a.json', '<!DOCTYPE html>\n<html></html>', /this is HTML/],
      ['a.md', '# Prompts\n\n- One\n', /this is Markdown/],
      ['a.csv', '```csv\r\nprompt\r\nWhat is rain?\r\n```\r\n', /Markdown code block/],
      ['a.txt', '~~~\nWhat is rain?\n~~~\n', /Markdown code block/],
      ['a.jsonl', '```json\n{"prompt":"a"}\n```\n', /Markdown code block/],
      ['a.csv', 'Type\nquestion\ncreative\n', /no column is named/],
      ['a.toml', 'prompts = ["a"]', /this is TOML/],
      ['a.jsonl.zst', Buffer.from('28b52ffd00', 'hex'), /Zstandard/],
      ['a.jsonl.gz', gzipSync('"a"\n'.repeat(99)).subarray(0, 20), /gzip file is damaged/],
      ['a.parquet', parquet.subarray(0, 30), /Parquet file cannot be read/],
      ['a.jsonl', jsonLines({ timestamp: 0, input_length: 655 }), /lengths and no text/],
    ] as const;
    for (const [name, content, cause] of faults) {
      await assert.rejects(readPrompts(content, name), ({ message }) => {
        assert.match(message, cause);
        return message.startsWith(name);
      });
    }
  });
});
