import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { scratchFolder } from '../support/cleanup';
import { cli, cliJson, startCli } from '../support/cli';
import { jsonLines, savedAs, toParquet } from '../support/datasets';
import { fakeServer, obedientChat, openAiServer } from '../support/fake-server';
import { ollamaRoutes } from '../support/runtime-fixtures';

const ROWS = ['One?', 'Two?', 'Three?', 'Four?'].map((instruction) => ({
  instruction,
  context: 'It began in 2000.',
  system: 'Be brief',
  tools: '[{"name":"clock"}]',
  output_length: 5,
  response: 'x',
}));
const MIB = Buffer.from(
  'a'
    .repeat(63)
    .concat('\n')
    .repeat(16 * 1024),
);

async function setUp() {
  const server = await openAiServer(obedientChat({ firstTokenMs: 0 }));
  const bench = (file: string, ...flags: string[]) => [
    'bench',
    '--url',
    server.url,
    '--warmup',
    '0',
    '--dataset',
    file,
    ...flags,
  ];
  return { server, bench, sent: () => server.posts().map(({ body }) => body) };
}

describe('llm-lens bench with a file of prompts', () => {
  it('prints in a dry run, without calling the model, the very requests that it then sends', async () => {
    const { server, bench, sent } = await setUp();
    const args = bench(savedAs('a.parquet', await toParquet(ROWS)), '--option', 'temperature=0');
    const { status, json } = await cliJson([...args, '--dry-run']);
    const { stdout } = await cli([...args, '--dry-run']);
    assert.deepEqual(
      [status, json.prompts, json.requests[0].url, sent()],
      [0, 4, `${server.url}/v1/chat/completions`, []],
    );
    assert.match(stdout, /^POST .* · prompt 1\n\{\n[^]*Not sent from the file: "response".\nThe file holds 4 prompts/);

    const run = (await cliJson(args)).json;
    assert.deepEqual(
      sent().slice(0, 3),
      json.requests.map(({ body }) => body),
    );
    const [{ messages, tools, max_tokens }] = sent();
    assert.deepEqual(
      [messages.map(({ content }) => content), tools[0].function.name, max_tokens, sent().length, run.notes],
      [['Be brief', 'One?\n\nIt began in 2000.'], 'clock', 5, 4, json.notes],
    );
  });

  it('shows only what is left of a batch that goes on', async () => {
    const { bench } = await setUp();
    const args = bench(savedAs('a.jsonl', jsonLines(...ROWS)), '--replies', `${scratchFolder()}/out.jsonl`);
    await cli([...args, '--requests', '2']);
    const { json } = await cliJson([...args, '--resume', '--dry-run']);
    assert.deepEqual([json.prompts, json.requests.map(({ id }) => id)], [2, ['3', '4']]);
  });

  it("shows each side of a comparison in its server's own API, also with generated prompts", async () => {
    const [ollama, { server }] = [await fakeServer(ollamaRoutes(['m'])), await setUp()];
    const { json } = await cliJson(['compare', '--url', ollama.url, '--url', server.url, '--dry-run']);
    const [first, last] = [json.requests[0], json.requests.at(-1)];
    assert.deepEqual(
      [
        first.url,
        first.body.options.num_predict,
        last.body.max_tokens,
        [...ollama.posts(), ...server.posts()].filter(({ body }) => body.messages),
      ],
      [`${ollama.url}/api/chat`, 64, 64, []],
    );
  });

  it('sends a file once and stops, when its end is found only during the run', async () => {
    const { bench, sent } = await setUp();
    // Passing over these takes longer than a run spends on checking.
    const unsent = jsonLines({ messages: [{ role: 'system', content: 'a' }] }).repeat(150_000);
    const texts = Array.from({ length: 1100 }, (_, index) => `Prompt ${index}`);
    const content = jsonLines(...texts.slice(0, 1001)) + unsent + jsonLines(...texts.slice(1001));
    const flags = ['--output-tokens', '1', '--concurrency', '16,8'];

    const { json } = await cliJson(bench(savedAs('a.jsonl', content), ...flags));
    assert.deepEqual([json.status, json.steps.map(({ requests }) => requests.ok)], ['complete', [1100, 1100]]);
    assert.deepEqual(
      new Set(
        sent()
          .slice(0, 1100)
          .map(({ messages }) => messages[0].content),
      ),
      new Set(texts),
    );
    assert.match(json.notes.join(), /Left out 150,000 conversations/);

    const damaged = savedAs('a.jsonl', `${content}{"prompt":\n`);
    const stopped = await cliJson(bench(damaged, ...flags));
    assert.deepEqual([stopped.status, stopped.json.status, stopped.json.steps[0].requests.ok], [1, 'stopped', 1100]);
    assert.match(stopped.json.notes[0], /a\.jsonl, line 151101: this is not valid JSON/);
    assert.match((await cli(bench(damaged, '--dry-run'))).stderr, /line 151101/);
  });

  it('goes on through a Parquet file from step to step, though it converts only what the run needs', async () => {
    const { bench, sent } = await setUp();
    const file = savedAs(
      'a.parquet',
      await toParquet(Array.from({ length: 2000 }, (_, at) => ({ prompt: `No. ${at}` }))),
    );
    await cli(bench(file, '--requests', '600', '--concurrency', '8,16', '--output-tokens', '1'));
    assert.equal(new Set(sent().map(({ messages }) => messages[0].content)).size, 1200);
  });

  it('runs on 20 MB of short prompts in a heap of 64 MB', async () => {
    const { bench, sent } = await setUp();
    const args = bench(savedAs('a.txt', 'Say hello\n'.repeat(2_000_000)), '--requests', '2', '--output-tokens', '1');
    const { status } = await cli(args, { NODE_OPTIONS: '--max-old-space-size=64' });
    assert.deepEqual([status, sent().length], [0, 2]);
  });

  it('reads a pipe, refuses 280 MB through one or in a gzip, and leaves no copy', async function () {
    if (process.platform === 'win32') this.skip();
    const { bench, sent } = await setUp();
    const env = { TMPDIR: scratchFolder() };
    const { child, done } = startCli(bench('/dev/stdin'), env);
    child.stdin.on('error', (error: NodeJS.ErrnoException) => assert.match(error.code, /EPIPE|ECONNRESET/));
    Readable.from(Array(280).fill(MIB)).pipe(child.stdin);
    assert.match((await done).stderr, /stdin: it is over 256 MiB/);

    const bomb = savedAs('a.txt.gz', Buffer.concat(Array(280).fill(gzipSync(MIB))));
    assert.match((await cli(bench(bomb), env)).stderr, /a\.txt\.gz: it unpacks to over 256 MiB/);
    assert.deepEqual(sent(), []);

    const { status } = await cli(bench('/dev/stdin'), env, jsonLines(...ROWS));
    assert.deepEqual([status, sent().length, readdirSync(env.TMPDIR)], [0, 4, []]);
  });
});
