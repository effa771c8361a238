import assert from 'node:assert/strict';
import { callOnce } from '../../src/core/calls/call-once';
import { dialectOf } from '../../src/core/runtimes/registry';
import { inspectEndpoint } from '../../src/core/runtimes/inspect';
import { readGauge } from '../../src/core/runtimes/gauges';
import { changeModel, describeUnload, unloadAll } from '../../src/core/runtimes/model-control';
import { fakeServer, hang, HELLO, reply, stream } from '../support/fake-server';
import { HARMFUL_GET, ollamaRoutes, RUNTIME_FIXTURES } from '../support/runtime-fixtures';

describe('identifying a runtime', () => {
  for (const [name, fixture] of Object.entries<Record<string, never>>(RUNTIME_FIXTURES as never)) {
    it(`knows ${name}, with no request that has an effect`, async () => {
      const {
        routes,
        headers,
        runtime,
        badge,
        status = 'online',
        version = null,
        models,
        queue = null,
        mayAsk = [],
        mustNotAsk = [],
      } = fixture;
      const server = await fakeServer(routes, { headers });
      const found = await inspectEndpoint({ url: server.url });
      assert.deepEqual([found.runtime, found.status, found.version], [runtime, status, version]);
      assert.deepEqual(
        found.models.map(({ id, loaded }) => [id, loaded]),
        Object.entries(models),
      );
      assert.deepEqual(found.queue ?? null, queue);
      if (badge) assert.equal(found.badge, badge);
      if (runtime !== 'unknown') assert.ok(found.evidence.length > 0);

      await inspectEndpoint({ url: server.url }, { known: found });
      assert.deepEqual(server.posts(), []);
      assert.deepEqual(
        server
          .paths()
          .filter((path) => mustNotAsk.includes(path) || (HARMFUL_GET.test(path) && !mayAsk.includes(path))),
        [],
      );
    });
  }

  it("reads a loaded Ollama model's memory, GPU share and context", async () => {
    const { url } = await fakeServer(ollamaRoutes(['a'], { loaded: ['a'] }));
    const [{ sizeBytes, quantization, memoryBytes, gpuShare, contextLength, expiresAt }] = (
      await inspectEndpoint({ url })
    ).models;
    assert.deepEqual(
      [sizeBytes, quantization, memoryBytes, gpuShare, contextLength],
      [5.2e9, 'Q4_K_M', 6e9, 0.75, 4096],
    );
    assert.ok(Date.parse(expiresAt) > Date.now());
  });

  it('drops a trailing /api that is not a prefix', async () => {
    const { url } = await fakeServer(ollamaRoutes(['a']));
    const found = await inspectEndpoint({ url: `${url}/api` });
    assert.deepEqual([found.url, found.runtime], [url, 'ollama']);
  });

  it('identifies afresh when another runtime has taken the port', async () => {
    const server = await fakeServer(ollamaRoutes(['a']));
    const known = await inspectEndpoint({ url: server.url });
    for (const path of Object.keys(server.routes)) delete server.routes[path];
    Object.assign(server.routes, RUNTIME_FIXTURES.vLLM.routes);
    assert.equal((await inspectEndpoint({ url: server.url }, { known })).runtime, 'vllm');
  });

  it('gives up on a server that is silent, trickles for ever, or floods', async () => {
    const trickle = stream(Array.from({ length: 300 }, () => [20, ' ']).flat());
    for (const [handler, code] of [
      [hang, 'timeout'],
      [trickle, 'timeout'],
      [stream(['x'.repeat(17 * 2 ** 20)]), 'too-large'],
    ] as const) {
      const { url } = await fakeServer({ '*': handler });
      const { status, error } = await inspectEndpoint({ url, silenceMs: code === 'timeout' ? 150 : undefined });
      assert.deepEqual([status, error.code], ['offline', code]);
    }
  });

  it('adds up the series of a gauge, and no other', () => {
    const page = '# HELP q\nq{engine="0",name="a} 9"} 2.0\nq{engine="1"} 3 1700000\nq_total 50\n';
    assert.deepEqual([readGauge(page, 'q'), readGauge(page, 'missing')], [5, null]);
  });
});

describe('loading and unloading', () => {
  async function connect(routes, options = {}) {
    const server = await fakeServer(routes, options);
    const access = { url: server.url };
    const endpoint = await inspectEndpoint(access);
    return {
      server,
      access,
      endpoint,
      change: (action, name, more = {}) => changeModel(action, access, endpoint, name, more),
    };
  }

  it('reports an unload only once the model has left the list', async () => {
    const { access, change } = await connect(ollamaRoutes(['a:latest'], { loaded: ['a:latest'], unloadDelayMs: 300 }));
    assert.equal(describeUnload([await change('unload', ' A ')]), 'Unloaded a:latest and freed 6.0 GB.');
    assert.equal((await inspectEndpoint(access)).models[0].loaded, false);
  });

  it('fails when the server says yes but keeps the model', async () => {
    const { change } = await connect(ollamaRoutes(['a'], { loaded: ['a'], unloadDelayMs: 60_000 }));
    await assert.rejects(change('unload', 'a', { timeoutMs: 300 }), { code: 'timeout', message: /a was still loaded/ });
  });

  it('sends nothing when the model is already as asked, or unknown', async () => {
    const { server, change } = await connect(ollamaRoutes(['a', 'b'], { loaded: ['b'] }));
    assert.deepEqual([(await change('unload', 'a')).changed, (await change('load', 'b')).changed], [false, false]);
    await assert.rejects(change('load', 'c'), { code: 'not-found', message: /It has: a, b/ });
    assert.deepEqual(server.posts(), []);
  });

  it('unloads all, and only what is loaded', async () => {
    const { server, access, endpoint } = await connect(ollamaRoutes(['a', 'b', 'c'], { loaded: ['a', 'c'] }));
    assert.equal(describeUnload(await unloadAll(access, endpoint, {})), 'Unloaded a, c and freed 12.0 GB.');
    assert.deepEqual(
      server
        .posts()
        .map(({ body }) => body.model)
        .sort(),
      ['a', 'c'],
    );
  });

  it("reports a router's failed load without waiting for the timeout", async () => {
    const { routes, headers } = RUNTIME_FIXTURES['a llama.cpp router'];
    const { server, change } = await connect({ ...routes }, { headers });
    server.routes['/models/load'] = (response, request) => {
      server.routes['/models'] = { data: [{ id: 'a', status: { value: 'unloaded', failed: true } }] };
      reply(200, { success: true })(response, request);
    };
    await assert.rejects(change('load', 'a'), /failed to load a/);
  });

  // The request for a change, and the list that the server shows after it.
  for (const [name, action, model, route, body, after] of [
    [
      'LM Studio',
      'load',
      'b',
      '/api/v1/models/load',
      { model: 'b' },
      { '/api/v1/models': { models: [{ key: 'b', loaded_instances: [{ id: 'b' }] }] } },
    ],
    [
      'LM Studio',
      'unload',
      'a',
      '/api/v1/models/unload',
      { instance_id: 'a' },
      { '/api/v1/models': { models: [{ key: 'a', loaded_instances: [] }] } },
    ],
    [
      'llama-swap',
      'load',
      'org/b',
      '/upstream/org/b/health',
      undefined,
      { '/running': { running: [{ model: 'org/b', state: 'ready' }] } },
    ],
    ['llama-swap', 'unload', 'a', '/api/models/unload/a', undefined, { '/running': { running: [] } }],
    [
      'LocalAI greeting as Ollama',
      'unload',
      'm',
      '/backend/shutdown',
      { model: 'm' },
      { '/system': { loaded_models: [] } },
    ],
    [
      'Docker Model Runner',
      'load',
      'ai/b',
      '/engines/v1/chat/completions',
      { model: 'ai/b', messages: [] },
      { '/engines/ps': [{ model_name: 'ai/b' }] },
    ],
    [
      'Docker Model Runner',
      'unload',
      'docker.io/ai/a',
      '/engines/unload',
      { models: ['docker.io/ai/a:latest'] },
      { '/engines/ps': [] },
    ],
    [
      'Lemonade greeting as Ollama',
      'load',
      'b',
      '/api/v1/load',
      { model_name: 'b' },
      { '/api/v1/health': { all_models_loaded: [{ model_name: 'b' }] } },
    ],
    [
      'Lemonade greeting as Ollama',
      'unload',
      'a',
      '/api/v1/unload',
      { model_name: 'a' },
      { '/api/v1/health': { all_models_loaded: [] } },
    ],
  ] as const) {
    it(`can ${action} on ${name}`, async () => {
      const { server, change } = await connect({ ...RUNTIME_FIXTURES[name].routes });
      server.routes[route] = (response, request) => {
        Object.assign(server.routes, after);
        reply(200, {})(response, request);
      };
      assert.equal((await change(action, model, { timeoutMs: 5000 })).changed, true);
      assert.deepEqual(
        server.requests.filter(({ path }) => path === route).map((seen) => seen.body),
        [body],
      );
    });
  }

  it('refuses a setting that the runtime would ignore', async () => {
    const { change } = await connect(RUNTIME_FIXTURES['llama-swap'].routes);
    await assert.rejects(change('load', 'a', { keepAliveSeconds: 60 }), /takes no keep-alive/);
  });

  it('refuses where the runtime cannot', async () => {
    const { server, change } = await connect(RUNTIME_FIXTURES.vLLM.routes);
    await assert.rejects(change('unload', 'm'), { code: 'unsupported' });
    assert.deepEqual(server.posts(), []);
  });
});

describe('calling a runtime', () => {
  const request = { model: 'm', stream: true, messages: [{ role: 'user' as const, content: 'Hi' }] };
  const native = ['{"message":{"content":"Hello"}}\n', '{"done":true,"prompt_eval_count":3,"eval_count":2}\n'];
  for (const [name, route, events] of [
    ['TensorSharp', '/api/chat/ollama', native],
    ['Docker Model Runner', '/engines/v1/chat/completions', HELLO],
    ['Lemonade greeting as Ollama', '/api/v1/chat/completions', HELLO],
    ['KoboldCpp greeting as Ollama', '/v1/chat/completions', HELLO],
    ['LocalAI greeting as Ollama', '/v1/chat/completions', HELLO],
    ['llama-swap', '/v1/chat/completions', HELLO],
  ] as const) {
    it(`reaches ${name} at ${route}`, async () => {
      const { url } = await fakeServer({ ...RUNTIME_FIXTURES[name].routes, [route]: stream([...events]) });
      const { call } = await callOnce({ url }, dialectOf(await inspectEndpoint({ url }), null), request, {});
      assert.deepEqual([call.outcome, call.inputTokens, call.outputTokens], ['ok', 3, 2]);
    });
  }

  it('lists llama-cpp-python only when asked to', async () => {
    const { url } = await fakeServer(RUNTIME_FIXTURES['llama-cpp-python'].routes);
    assert.equal((await inspectEndpoint({ url }, { lists: 'hosted' })).models.length, 0);
    assert.equal((await inspectEndpoint({ url }, { lists: 'all' })).models[0].id, 'm');
  });
});
