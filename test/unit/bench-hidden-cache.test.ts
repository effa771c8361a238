import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { startsOf } from '../../src/core/bench/prompts/prompt-starts';
import { bench } from '../support/bench';
import { scratchFolder } from '../support/cleanup';
import { jsonLines, savedAs } from '../support/datasets';
import { delta, DONE, FINISH, obedientChat, openAiServer, sse, stream, usage } from '../support/fake-server';

const MS_PER_WORD = 8;
const SYSTEM = { role: 'system', content: 'Answer as a careful librarian would. '.repeat(100) };
const TOPICS = ['tides', 'moss', 'bridges', 'yeast', 'comets'];
const sharing = (topics: string[]) => topics.map((topic) => ({ messages: [SYSTEM, { role: 'user', content: topic }] }));
const UNIQUE = TOPICS.map((topic) => ({ prompt: `${topic} are what I ask about. `.repeat(20) }));

/** Reports the time that it would take to read what it has not cached, and counts the whole prompt. */
async function cachingServer(moreUsage = {}) {
  const cache: string[][] = [];
  const server = await openAiServer((response, request) => {
    const words = request.body.messages.flatMap(({ content }) => content.trim().split(' '));
    const shared = (old: string[]) => [...words, null].findIndex((word, place) => word !== old[place]);
    const read = Math.max(1, words.length - Math.max(0, ...cache.map(shared)));
    cache.push(words);
    const timings = sse({ choices: [], timings: { prompt_ms: read * MS_PER_WORD } });
    const reply = [delta({ content: 'a' }), FINISH, timings, usage(words.length, 1, moreUsage), DONE];
    return stream(reply)(response, request);
  });
  return { ...server, forget: () => cache.splice(0) };
}

async function run(url: string, rows: object[], hashesDirectory = null, typed = {}) {
  const dataset = savedAs('prompts.jsonl', jsonLines(...rows));
  const [step] = (await bench('load', [url], { dataset, ...typed }, { hashesDirectory })).steps;
  const warning = step.warnings.find(({ code }) => code === 'cache-hit')?.message ?? null;
  return { warning, speed: step.prefillTokensPerSecond };
}

describe('prompts on a server that hides its cache', () => {
  const TRUTH = { warning: null, speed: 1000 / MS_PER_WORD };

  it("have no prefill speed when the chat template's start is over a tenth of them", async () => {
    const { url } = await openAiServer(obedientChat({ template: 32 }));
    const speedAt = async (inputTokens: string) =>
      (await bench('load', [url], { 'input-tokens': inputTokens, 'output-tokens': '2', requests: '2' })).steps[0]
        .prefillTokensPerSecond;
    assert.equal(await speedAt('128'), null);
    assert.ok((await speedAt('1024')) > 0);
  });

  it('have no prefill speed, and a warning, when they share a system prompt', async () => {
    for (const concurrency of ['1', '5']) {
      const { warning, speed } = await run((await cachingServer()).url, sharing(TOPICS), null, { concurrency });
      assert.match(warning, /^4 of 5 calls began with the same text/);
      assert.equal(speed, null);
    }
  });

  it('have none when they share a document within one message, or the server always reports 0', async () => {
    const rows = TOPICS.map((topic) => ({ prompt: SYSTEM.content + topic }));
    for (const moreUsage of [{}, { prompt_tokens_details: { cached_tokens: 0 } }]) {
      const { warning, speed } = await run((await cachingServer(moreUsage)).url, rows);
      assert.deepEqual([/began with the same text/.test(warning), speed], [true, null]);
    }
  });

  it('are known again in a later run, until the times show that the server has forgotten them', async () => {
    const [server, folder] = [await cachingServer(), scratchFolder()];
    assert.deepEqual(await run(server.url, UNIQUE, folder), TRUTH);
    for (const url of [server.url, server.url.replace('127.0.0.1', 'localhost')]) {
      const { warning, speed } = await run(url, UNIQUE, folder);
      assert.match(warning, /^5 of 5 calls .* earlier run\. It was read in 8\.0 ms, against 960 ms when new/);
      assert.equal(speed, null);
    }
    server.forget();
    assert.deepEqual(await run(server.url, UNIQUE, folder), TRUTH);
    assert.deepEqual(await run((await cachingServer()).url, UNIQUE, folder), TRUTH);
  });

  it('are known by their system prompt alone, of which only keyed hashes are saved', async () => {
    const server = await cachingServer();
    const folders = [scratchFolder(), scratchFolder()];
    for (const folder of folders) await run(server.url, sharing(['tides']), folder).finally(server.forget);
    const [first, second] = folders.map((folder) => {
      const [name] = readdirSync(path.join(folder, 'sent-prompts'));
      return readFileSync(path.join(folder, 'sent-prompts', name), 'utf8');
    });
    assert.doesNotMatch(first, /librarian|tides/);
    assert.ok(JSON.parse(first).starts.every((hash) => !second.includes(hash)));

    await run(server.url, sharing(['tides']));
    assert.match((await run(server.url, sharing(['moss']), folders[0])).warning, /earlier run/);
  });

  it('share hashes for nearly all of their common start, and for no more', () => {
    const startsOfText = (content: string) => startsOf({ messages: [{ role: 'user', content }] }, Buffer.from('key'));
    fc.assert(
      fc.property(
        fc.string({ minLength: 64, maxLength: 5000, size: 'max', unit: 'binary' }),
        fc.string(),
        (start, rest) => {
          const others = new Set(startsOfText(`${start}a${rest}`).map(({ hash }) => hash));
          const { chars } = startsOfText(`${start}b`).findLast(({ hash }) => others.has(hash));
          const truth = 'user\n'.length + start.length;
          assert.ok(chars <= truth && chars >= truth * 0.89, `${chars} of ${truth}`);
        },
      ),
      { numRuns: 40 },
    );
  });
});
