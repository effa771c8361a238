import assert from 'node:assert/strict';
import { startOllama } from '../../scripts/rig/model-servers';
import { usesOlderServers } from '../../scripts/rig/server-installs';
import { median } from '../../src/core/stats/summary';
import { warningCodes } from '../support/bench';
import { cliJson } from '../support/cli';
import { jsonLines, savedAs } from '../support/datasets';

const SYSTEM = { role: 'system', content: 'Answer as a careful librarian would. '.repeat(100) };
const rows = ['tides', 'moss', 'bridges', 'yeast', 'comets'].map((topic) => ({
  messages: [SYSTEM, { role: 'user', content: `${topic}: tell me about them.` }],
}));

describe('five prompts that share a system prompt, on real Ollama', () => {
  let server;
  before(async () => (server = await startOllama({ endless: true })));
  after(() => server?.stop());

  it("raise cache-hit, and have the server's own prefill speed or none", async () => {
    const dataset = savedAs('prompts.jsonl', jsonLines(...rows));
    const { json } = await cliJson(['bench', '--url', server.url, '--dataset', dataset, '--output-tokens', '4']);
    const [{ prefillTokensPerSecond: speed, calls }] = json.steps;
    assert.ok(warningCodes(json)[0].includes('cache-hit'));

    if (usesOlderServers()) {
      // This release logs no speeds. Its times show the cache, while its counts cover the whole prompt.
      const [first, ...rest] = calls;
      assert.ok(median(rest.map((call) => call.server.prefillMs)) < first.server.prefillMs / 2);
      assert.deepEqual([rest.every((call) => call.inputTokens > 600), speed], [true, null]);
    } else {
      const logged = [...(await server.readLog()).matchAll(/prompt eval time = .*?([\d.]+) tokens per second/g)];
      const truth = median(logged.slice(-5).map(([, each]) => Number(each)));
      assert.ok(Math.abs(speed / truth - 1) < 0.05, `${speed} against ${truth}`);
    }
  });
});
