import assert from 'node:assert/strict';
import fc from 'fast-check';
import { explainCall } from '../../src/core/sessions/explain-call';
import { promptFactsOf } from '../../src/core/records/prompt-facts';
import { SessionTracker } from '../../src/core/sessions/tracker';
import { spanOf } from '../../src/core/telemetry/spans';
import { printPrompt, readPromptParts } from '../../src/core/wire/prompt-parts';
import { agentAt, APIS, cachingServer, words } from '../support/caching-server';
import { proxyTo, record } from '../support/history';

const tool = (name: string) => ({ name, description: words(100, name) });
const TASK = 'Fix the failing parser test';

async function recording(options = {}) {
  const server = await cachingServer(options);
  const proxy = await proxyTo(server.url);
  const agent = (given = {}) => {
    const made = agentAt(proxy.url, given);
    const turn = async (content?: string) => {
      await made.say(content);
      const { record } = await proxy.next();
      return { ...record, ...explainCall(record, 0), facts: promptFactsOf(record) };
    };
    return Object.assign(made, { turn });
  };
  return { server, agent };
}

for (const api of APIS) {
  describe(`a session on the ${api} API`, () => {
    it('is one for each agent, and has no finding while it only grows', async () => {
      const { agent } = await recording();
      const twins = [agent({ api }), agent({ api })];
      const calls = [[], []];
      for (const content of [TASK, words(300), 'Go on', 'Go on'])
        for (const place of [0, 1]) calls[place].push(await twins[place].turn(content));
      const ids = calls.map((own) => [...new Set(own.map(({ sessionId }) => sessionId))]);
      assert.deepEqual([ids[0].length, ids[1].length, new Set(ids.flat()).size], [1, 1, 2]);
      assert.deepEqual(
        calls.flat().filter(({ promptCause, facts }) => promptCause || facts.change),
        [],
      );
    });

    const breaks = {
      clock: ['system', 0, (agent) => (agent.system = agent.system.replace('10:59:58', '11:00:07')), /date or time/],
      'reordered-tools': ['tools', null, (agent) => agent.tools.reverse(), /another order/],
      rewritten: ['message', 3, (agent) => (agent.messages[2].content = `Now ${words(300)}`), /Message 3/],
      'dropped-messages': ['message', 1, (agent) => agent.messages.splice(0, 2), /was dropped/],
    };
    for (const [kind, [part, index, alter, sentence]] of Object.entries(breaks)) {
      it(`names a cache break of the kind ${kind}`, async () => {
        const system = `It is 2026-01-05 10:59:58. ${words(400, 'rule')}`;
        const own = (await recording()).agent({ api, system, tools: [tool('read'), tool('write')] });
        const first = await own.turn(TASK);
        await own.turn(words(300));
        const before = await own.turn(words(300, 'more'));
        alter(own);
        const call = await own.turn('Go on');
        assert.deepEqual(
          [call.sessionId, call.cause, call.facts.change],
          [first.sessionId, 'cache-break', { part, index, kind }],
        );
        assert.match(call.text, sentence);
        assert.ok(Math.abs(call.rereadTokens / (before.inputTokens - call.cachedTokens) - 1) < 0.05, call.text);
        assert.equal((await own.turn('Go on')).promptCause, null);
      });
    }

    it('names the title call that took its place', async () => {
      const { agent } = await recording({ slots: 1 });
      const own = agent({ api, tools: [tool('read')] });
      const first = await own.turn(TASK);
      const title = await agent({ api, system: 'Write a short title.' }).turn(`The task: ${TASK}`);
      const call = await own.turn('Go on');
      assert.deepEqual(
        [title.sessionId, title.promptCause, call.sessionId, call.cause, call.facts.change],
        [first.sessionId, null, first.sessionId, 'evicted', undefined],
      );
      assert.match(call.text, new RegExp(`only grew, but a title call of this session \\(${title.id}`));
    });

    it('sees old messages dropped, from a count that stops growing', async () => {
      const own = (await recording({ context: 1200 })).agent({ api });
      const causes = [];
      for (const stem of 'abcde') causes.push((await own.turn(words(300, stem))).promptCause);
      assert.deepEqual(causes, [null, null, 'cut', 'cut', 'cut']);
    });
  });
}

describe('sessions', () => {
  it("go by the agent's own id, subagents included, and name the client", async () => {
    const { agent } = await recording();
    const id = '0199aaaa-bbbb-4ccc-8ddd-eeeeffff0000';
    const senders = [
      ['Claude Code', { headers: { 'user-agent': 'claude-cli/2.1 (external)', 'x-claude-code-session-id': id } }],
      ['node', { more: { metadata: { user_id: JSON.stringify({ session_id: id }) } } }],
      ['Codex', { headers: { originator: 'codex_cli_rs' }, more: { prompt_cache_key: id } }],
      ['OpenCode', { headers: { 'user-agent': 'opencode/1', 'x-session-id': 'child', 'x-parent-session-id': id } }],
      ['pi', { system: 'You are an assistant operating inside pi, a harness', headers: { session_id: id } }],
    ];
    for (const [client, given] of senders) {
      const call = await agent(given).turn(`A task for ${client}`);
      assert.deepEqual([call.sessionId, call.client, call.promptCause], [id, client, null]);
      assert.equal(spanOf(call).attributes['gen_ai.conversation.id'], id);
    }
  });

  it('keep a retry, and judge the next turn against the last one that succeeded', async () => {
    const { agent, server } = await recording();
    const own = agent();
    const calls = [];
    for (const content of [TASK, 'Go on']) {
      server.faults.failNext = true;
      calls.push(await own.turn(content), await own.turn());
    }
    assert.deepEqual(
      calls.map(({ outcome, sessionId, promptCause }) => [outcome, sessionId, promptCause]),
      ['error', 'ok', 'error', 'ok'].map((outcome) => [outcome, calls[0].sessionId, null]),
    );
  });

  for (const kept of [0, 2]) {
    it(`take a compaction that keeps ${kept} messages for a cost, and no fault`, async () => {
      const { agent } = await recording();
      const own = agent({ tools: [tool('read')] });
      const first = await own.turn(TASK);
      for (const stem of 'abc') await own.turn(words(300, stem));
      const summary = await agent({ system: 'You summarize.', messages: [...own.messages] }).turn('Write a summary.');
      own.messages = [
        { role: 'user', content: `A summary of the work: ${words(50)}` },
        ...own.messages.slice(8 - kept * 2),
      ];
      const [compacted, after] = [await own.turn('Go on'), await own.turn('And on')];
      assert.deepEqual(
        [summary, compacted, after].map(({ sessionId, promptCause }) => [sessionId, promptCause]),
        [null, 'compaction', null].map((cause) => [first.sessionId, cause]),
      );
      assert.equal(compacted.cause, 'none');
    });
  }

  it('name dropped reasoning', async () => {
    const own = (await recording()).agent();
    await own.turn(TASK);
    own.messages[1].reasoning_content = words(200, 'thought');
    await own.turn(words(400));
    delete own.messages[1].reasoning_content;
    const call = await own.turn('Go on');
    assert.deepEqual(
      [call.cause, call.facts.change],
      ['cache-break', { part: 'message', index: 2, kind: 'dropped-reasoning' }],
    );
  });

  it('name num_ctx when it reloads the model, in a conversation or not', async () => {
    const { agent } = await recording();
    const own = agent({ api: 'native', headers: { 'x-title': 'Aider' }, more: { options: { num_ctx: 8300 } } });
    await own.turn(TASK);
    own.more = { options: { num_ctx: 8420 } };
    const call = await own.turn('Go on');
    assert.equal(call.cause, 'evicted');
    assert.match(call.text, /num_ctx changed from 8,300 to 8,420.*\.aider\.model\.settings\.yml/);
    const other = await agent({ api: 'native', system: 'Hi', more: { options: { num_ctx: 512 } } }).turn('Hi');
    assert.match(`${other.cause} ${other.text}`, /^load .*from 8,420 to 512/);
  });

  it("suspect another program and the server's own cache when no call came between", async () => {
    const own = (await recording({ slots: 0 })).agent();
    await own.turn(TASK);
    assert.match(
      (await own.turn('Go on')).text,
      /another program used the server directly, or the server's own template or cache/,
    );
  });

  it('see old messages dropped by a server that reports no cache', async () => {
    const own = (await recording({ context: 1200, reportsCache: false })).agent();
    const causes = [];
    for (const stem of 'abcd') causes.push((await own.turn(words(300, stem))).promptCause);
    assert.deepEqual(causes, [null, null, 'cut', 'cut']);
  });

  it('say that one long message was cut', async () => {
    const call = await (await recording({ context: 4096 })).agent().turn(words(9000));
    assert.match(`${call.cause} ${call.text}`, /^cut .*read 2,048 of at least 9,\d+ tokens/);
  });

  it('follow a conversation that the server keeps', async () => {
    const own = (await recording()).agent({ api: 'responses' });
    const first = await own.turn(TASK);
    Object.assign(own, { messages: [], more: { previous_response_id: 'resp_reply_number_1' } });
    const call = await own.turn('Go on');
    assert.deepEqual([call.sessionId, call.facts.change], [first.sessionId, undefined]);
  });
});

describe('the tracker', () => {
  function tracking() {
    const tracker = new SessionTracker(Buffer.from('key'));
    let now = 1e12;
    return (messages, fields = {}, content = {}) => {
      const made = record({ source: 'proxy', api: 'openai-chat', startedAt: (now += 1e5), prefillMs: null, ...fields });
      const entry = { record: made, content: { text: '', raw: '', toolCalls: [], ...content } };
      tracker.track(entry as never, { fields: { messages }, headers: {} });
      return made;
    };
  }
  const timed = (inputTokens: number, ttftMs: number, cachedTokens = null) => ({
    ...{ inputTokens, cachedTokens, ttftMs, firstAnswerMs: ttftMs, lastOutputMs: ttftMs + 100, e2eMs: ttftMs + 100 },
    ...{ tpotMs: 20, loadMs: null, queueMs: null, decodeMs: null },
  });
  const start = [{ role: 'user', content: words(2000) }];
  const grown = [...start, { role: 'assistant', content: 'Yes' }, { role: 'user', content: words(40) }];

  for (const [cached, ttftMs, cause] of [
    [null, 4100, 'evicted'],
    [null, 300, null],
    [0, 300, null],
    [0, 4100, 'evicted'],
  ]) {
    it(`finds ${cause} from a cache count of ${cached} and a wait of ${ttftMs} ms`, () => {
      const track = tracking();
      track(start, timed(2000, 4000, cached));
      const { promptCause, lostMs } = track(grown, timed(2050, ttftMs, cached));
      assert.deepEqual([promptCause, lostMs], [cause, cause && 4000]);
    });
  }

  it('leaves out of the time lost what the server takes over any prompt', () => {
    const track = tracking();
    const reading = (input: number, cached: number) => timed(input, 1000 + (input - cached) * 2, cached);
    const later = [...grown, { role: 'assistant', content: 'No' }, { role: 'user', content: words(40) }];
    track(start, reading(2000, 0));
    track(grown, reading(2050, 2000));
    const { promptCause, lostMs } = track(later, reading(2100, 0));
    assert.deepEqual([promptCause, lostMs], ['evicted', 2050 * 2]);
  });

  it('takes no count that leaves out the cache for a cut', () => {
    const track = tracking();
    const later = [...grown, { role: 'assistant', content: 'No' }, { role: 'user', content: words(90) }];
    const calls = [track(start, timed(2000, 10)), track(grown, timed(50, 10)), track(later, timed(100, 10))];
    assert.deepEqual(
      calls.map(({ promptCause }) => promptCause),
      [null, null, null],
    );
  });

  it('puts a subagent in the session that delegated to it', () => {
    const track = tracking();
    const task = 'Find every "TODO" in the source';
    const parent = track(start, timed(2000, 10), {
      toolCalls: [{ name: 'task', arguments: JSON.stringify({ task }) }],
    });
    const child = track(
      [
        { role: 'system', content: 'Search.' },
        { role: 'user', content: task },
      ],
      timed(20, 10),
    );
    assert.deepEqual([child.sessionId, promptFactsOf(child).purpose], [parent.sessionId, 'subagent']);
  });

  it('tells any number of interleaved agents apart', () =>
    fc.assert(
      fc.property(fc.array(fc.nat(4), { maxLength: 40 }), (order) => {
        const track = tracking();
        const agents = Array.from({ length: 5 }, () => ({
          messages: [{ role: 'system', content: 'Help.' }],
          ids: new Set(),
        }));
        for (const place of order) {
          const { messages, ids } = agents[place];
          messages.push({ role: 'user', content: messages.length === 1 ? `Task ${place}` : 'Go on' });
          const made = track(messages, timed(messages.length * 5, 10));
          assert.equal(promptFactsOf(made).change, undefined);
          ids.add(made.sessionId);
          messages.push({ role: 'assistant', content: 'Done' });
        }
        const all = agents.flatMap(({ ids }) => [...ids]);
        assert.deepEqual([all.length, new Set(all).size], [new Set(order).size, new Set(order).size]);
      }),
    ));

  it('reads any JSON as a request', () => {
    const names = fc.constantFrom(
      'role',
      'content',
      'type',
      'text',
      'tool_calls',
      'function',
      'input',
      'output',
      'source',
    );
    const items = fc.array(
      fc.object({ key: names, values: [fc.jsonValue(), fc.constantFrom('system', 'tool_use', 'reasoning')] }),
    );
    fc.assert(
      fc.property(items, fc.jsonValue(), (messages, system) => {
        assert.equal(typeof printPrompt(readPromptParts({ messages, system, tools: messages })), 'string');
        assert.ok(promptFactsOf(tracking()(messages)).chars >= 0);
      }),
    );
  });
});
