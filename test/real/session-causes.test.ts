// What a session blames on real servers, with each server's own log as the truth.
import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import path from 'node:path';
import { startLlamaCpp, startOllama } from '../../scripts/rig/model-servers';
import { installTestModel } from '../../scripts/rig/test-models';
import { explainCall } from '../../src/core/sessions/explain-call';
import { agentAt } from '../support/caching-server';
import { afterTest, scratchFolder } from '../support/cleanup';
import { cli, cliJson, startProxyCli } from '../support/cli';
import { post, proxyTo } from '../support/history';
import { agentWithModes, sessionOf, toolNamed } from '../support/sessions';
import { eventually } from '../support/waiting';

const RULES = 'The river runs past a small town and on to the sea. '.repeat(20);
const ONE_TOKEN = { max_tokens: 1, stream_options: { include_usage: true } };

const countIn = (log: string, pattern: RegExp) => log.match(pattern)?.length ?? 0;
const numbersIn = (log: string, pattern: RegExp) => [...log.matchAll(pattern)].map(([, number]) => Number(number));
const tokensRead = async (server) => numbersIn(await server.readLog(), /prompt eval time = .*?\/ +(\d+) tokens/g);
/** A load logs this line once or twice, by the release. */
const ollamaLoads = async (server) => countIn(await server.readLog(), /(runner|llama-server) started in/g);

async function recording(server, log?: null) {
  const proxy = await proxyTo(server.url, undefined, {}, log);
  const records = [];
  const agent = (given: object) => {
    const made = agentAt(proxy.url, { model: 'smol', tools: undefined, more: ONE_TOKEN, ...given });
    const turn = async (content = 'Go on.') => {
      await made.say(content);
      made.messages.push({ role: 'assistant', content: 'Yes.' });
      return next();
    };
    return Object.assign(made, { turn });
  };
  const next = async () => (records.push((await proxy.next()).record), records.at(-1));
  return { url: proxy.url, agent, next, session: () => sessionOf(records) };
}

describe('causes on real Ollama', () => {
  let server;
  before(async () => (server = await startOllama()));
  after(() => server?.stop());

  it('include a cut prompt that is mostly tools, on the default context', async () => {
    const template = '{{ range .Tools }}{{ . }}\n{{ end }}{{ range .Messages }}{{ .Role }}: {{ .Content }}\n{{ end }}';
    await (await post(`${server.url}/api/create`, { model: 'with-tools', from: 'smol', template })).text();
    const { agent, session } = await recording(server);
    const tools = Array.from({ length: 19 }, (_, place) => toolNamed(`tool${place}`));
    const call = await agent({ model: 'with-tools', system: RULES, tools }).turn('Say hello.');

    const [, whole, kept] = /truncating input prompt.* prompt=(\d+) .*new=(\d+)/
      .exec(await server.readLog())
      .map(Number);
    assert.deepEqual([call.promptCause, call.inputTokens], ['cut', kept]);
    const { text } = await session();
    const needed = Number(/needs a context of about ([\d,]+)/.exec(text)[1].replaceAll(',', ''));
    assert.ok(needed > whole && needed < whole * 3, `${text} The log says ${whole}.`);
  });

  it('include the reloads of an agent that sizes num_ctx to each call, across its modes', async () => {
    const { url, next, session } = await recording(server);
    const agent = agentWithModes();
    const calls = [];
    for (const [mode, question] of [
      ['code', 'Add a test'],
      ['ask', 'Why does it split?'],
      ['code', 'Use commas'],
    ]) {
      const messages = agent.messagesFor(mode, question);
      const options = { num_ctx: 2048 + JSON.stringify(messages).length, num_predict: 12, temperature: 0 };
      const loadsBefore = await ollamaLoads(server);
      const response = await post(`${url}/api/chat`, { model: 'smol', stream: false, messages, options });
      agent.remember(question, (await response.json()).message.content);
      calls.push(await next());
      assert.ok((await ollamaLoads(server)) > loadsBefore, 'The log shows no load.');
    }
    const { calls: count, findings } = await session();
    assert.deepEqual([count, findings.map((each) => each.calls)], [3, [2]]);
    assert.match(findings[0].text, /num_ctx changed/);
    assert.ok(findings[0].lostMs >= calls[1].loadMs + calls[2].loadMs - 1, findings[0].text);
  });

  it("include the load after `unload --all`, on /v1 through the CLI's proxy", async () => {
    const env = { LLM_LENS_DATA_DIR: scratchFolder() };
    const { url } = await startProxyCli(['--url', server.url], env);
    const agent = agentAt(url, { model: 'smol', system: 'Help.', tools: undefined, more: ONE_TOKEN });
    const loads = [];
    const turn = async () => {
      const before = await ollamaLoads(server);
      await agent.say('Go on.');
      agent.messages.push({ role: 'assistant', content: 'Yes.' });
      loads.push((await ollamaLoads(server)) > before);
    };
    await turn();
    await turn();
    await cli(['unload', '--all', '--url', server.url], env);
    await turn();

    const calls = await eventually(async () => {
      const found = (await cliJson(['calls'], env)).json.calls;
      assert.equal(found.length, 3);
      return found.reverse();
    });
    assert.deepEqual(loads.slice(1), [false, true]);
    assert.deepEqual(
      calls.map(({ wasUnloaded }) => wasUnloaded),
      loads,
    );
    assert.match((await cli(['sessions', calls[2].sessionId], env)).stdout, /had been unloaded.*loaded again/);
  });
});

describe('causes on a real llama.cpp router', () => {
  it("include the other model's call, with the reload in the cost", async () => {
    const folder = scratchFolder();
    for (const name of ['first', 'second'])
      symlinkSync(await installTestModel('smol'), path.join(folder, `${name}.gguf`));
    const server = await startLlamaCpp({ router: true, args: ['--models-dir', folder, '--models-max', '1'] });
    afterTest(() => server.stop());
    const { agent, session } = await recording(server);
    const own = agent({ model: 'first', system: RULES });
    await own.turn('Say hello.');
    const other = await agent({ model: 'second', system: 'Be brief.' }).turn('Count.');
    const call = await own.turn();

    assert.equal(countIn(await server.readLog(), /spawning server instance with name=first/g), 2);
    const { text } = await session();
    assert.match(text, new RegExp(`loaded again, since a call .* to second \\(${other.id}.*of loading.*--models-max`));
    assert.ok(
      call.lostMs > call.ttftMs - call.prefillMs / 2 && call.lostMs < call.e2eMs,
      `${text} TTFT was ${call.ttftMs}.`,
    );
    assert.equal(explainCall(call, 0).cause, 'evicted');
  });
});

describe('causes on real llama.cpp with one slot', () => {
  let server;
  before(async () => (server = await startLlamaCpp({ args: ['-np', '1', '--cache-ram', '0'] })));
  after(() => server?.stop());

  it('include an eviction, and not the billing header that it masks', async () => {
    const { agent, session } = await recording(server);
    const own = agent({ api: 'anthropic', more: { max_tokens: 1 } });
    const turn = (stamp: string) => {
      own.system = `x-anthropic-billing-header: cc_version=2.1; cch=${stamp};${RULES}`;
      return own.turn();
    };
    await turn('aaaaa');
    await agent({ system: 'Be brief.' }).turn('Count.');
    const calls = [await turn('bbbbb'), await turn('ccccc')];

    const [evicted, stampedOnly] = await eventually(async () => {
      const counts = await tokensRead(server);
      assert.equal(counts.length, 4);
      return counts.slice(2);
    });
    assert.ok(evicted > 250 && stampedOnly < 50, `It read ${evicted} and ${stampedOnly} tokens.`);
    assert.deepEqual(
      calls.map(({ promptCause }) => promptCause),
      ['evicted', null],
    );
    assert.doesNotMatch((await session()).text, /billing/);
  });

  it('include a program that bypasses the proxy where the log is not read, with flags that this build takes', async () => {
    const { agent, session } = await recording(server, null);
    const own = agent({ system: `Help. ${RULES}` });
    await own.turn('Say hello.');
    own.messages[1].content = `<think>Greet.</think>${own.messages[1].content}`;
    await agentAt(server.url, { system: 'Be brief.', tools: undefined, more: ONE_TOKEN }).say('Count.');
    const call = await own.turn();

    await eventually(async () => assert.equal((await tokensRead(server)).at(-1), call.inputTokens - call.cachedTokens));
    const { text } = await session();
    assert.match(text, /another program used the server directly/);
    const started = await startLlamaCpp({ args: text.match(/--[a-z-]+/g) });
    await started.stop();
  });
});
