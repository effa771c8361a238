import assert from 'node:assert/strict';
import { appendFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { agentAt, words } from '../support/caching-server';
import { scratchFolder } from '../support/cleanup';
import { cli, startProxyCli } from '../support/cli';
import { delta, DONE, fakeServer, FINISH, stream, usage } from '../support/fake-server';
import { post } from '../support/history';
import { asText, journalRecords, llamaStart, taskLines, wholeTask } from '../support/server-logs';
import { sessionOf } from '../support/sessions';
import { eventually } from '../support/waiting';

const HI = { model: 'm', stream: true, messages: [{ role: 'user', content: 'Hi' }] };

/** A llama.cpp whose replies hide its cache. For each call, it logs the next of `script`. */
async function proxyWithLog(script: { input?: number; lines: string[] }[]) {
  const [folder, data] = [scratchFolder(), scratchFolder()];
  const file = path.join(folder, 'server.log');
  const server = await fakeServer(
    {
      '/v1/models': { data: [{ id: 'm', owned_by: 'llamacpp' }] },
      '/v1/chat/completions': (response, request) => {
        const { input = 20, lines } = script.shift();
        const writeLog = () => appendFileSync(file, asText(lines));
        response.once('close', writeLog);
        return stream([30, delta({ content: 'Yes.' }), FINISH, usage(input, 7), DONE])(response, request);
      },
    },
    { headers: { server: 'llama.cpp' } },
  );
  writeFileSync(file, asText(llamaStart(Number(new URL(server.url).port))));
  const { url } = await startProxyCli(['--url', server.url, '--log', file], { LLM_LENS_DATA_DIR: data });
  const recorded = (count: number) =>
    eventually(() => (assert.equal(journalRecords(data).length, count), journalRecords(data)));
  return { url, recorded, ask: async () => (await post(`${url}/v1/chat/completions`, HI)).text() };
}

describe('proxy --log', () => {
  it('refuses a file that is not there', async () => {
    const { url } = await fakeServer({ '/v1/models': { data: [{ id: 'm' }] } });
    const { status, stderr } = await cli(['proxy', '--url', url, '--log', path.join(scratchFolder(), 'none.log')]);
    assert.notEqual(status, 0);
    assert.match(stderr, /none\.log/);
  });

  it('takes only what is certain, and records a call that the log lacks', async () => {
    const { ask, recorded } = await proxyWithLog([
      { lines: wholeTask({ task: 1, cached: 12 }) },
      { lines: [] },
      { lines: wholeTask({ task: 2, cached: 12, output: 8 }) },
      { lines: [...wholeTask({ task: 3, cached: 3 }), ...wholeTask({ task: 4, slot: 1, cached: 9 })] },
    ]);
    for (let calls = 1; calls <= 4; calls++) await ask().then(() => recorded(calls));
    assert.deepEqual(
      (await recorded(4)).map(({ cachedTokens }) => cachedTokens),
      [12, null, null, null],
    );
  });

  it('takes nothing from the one line that two of its calls could each have', async () => {
    const { ask, recorded } = await proxyWithLog([{ lines: [] }, { lines: wholeTask({ task: 1, cached: 12 }) }]);
    await Promise.all([ask(), ask()]);
    assert.deepEqual(
      (await recorded(2)).map(({ cachedTokens }) => cachedTokens),
      [null, null],
    );
  });

  for (const [line, told] of [
    ['forcing full prompt re-processing due to lack of cache data', /no checkpoint to go back to/],
    ['n_past was set to 0', /log shows no other call in between/],
  ] as const)
    it(`lets a finding rest on the log: ${told.source}`, async () => {
      const { start, line: lineOf, end } = taskLines({ task: 2, input: 620, cached: 0 });
      const { url, recorded } = await proxyWithLog([
        { input: 600, lines: wholeTask({ task: 1, input: 600, cached: 0 }) },
        { input: 620, lines: [...start, lineOf(line), ...end] },
      ]);
      const agent = agentAt(url, { system: words(500) });
      await agent.say('Hi');
      await recorded(1);
      agent.messages.push({ role: 'assistant', content: 'Yes.' });
      await agent.say('Go on.');
      assert.match((await sessionOf(await recorded(2))).text, told);
    });
});
