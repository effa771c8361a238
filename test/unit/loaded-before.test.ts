// Whether the proxy knows that a call had to load its model.
import assert from 'node:assert/strict';
import { fakeServer, HELLO, reply, stream } from '../support/fake-server';
import { post, proxyTo } from '../support/history';
import { eventually } from '../support/waiting';

/** Answers a call only once it has been asked what is loaded, as a real load takes far longer than that. */
async function calling(routes: object, question: string, load: () => void) {
  let asked = 0;
  const timesAsked = () => server.paths().filter((path) => path === question).length;
  const server = await fakeServer({
    ...routes,
    '/v1/chat/completions': async (response, request) => {
      await eventually(() => assert.ok(timesAsked() > asked));
      load();
      return stream(HELLO)(response, request);
    },
  });
  const proxy = await proxyTo(server.url);
  const wasUnloaded = async (model = 'm') => {
    asked = timesAsked();
    await (await post(`${proxy.url}/v1/chat/completions`, { model, stream: true, messages: [] })).text();
    return (await proxy.next()).record.wasUnloaded;
  };
  return { server, wasUnloaded };
}

describe('a call through the proxy', () => {
  async function ollama() {
    const state = { models: [{ name: 'm', context_length: 4096 }] };
    const routes = {
      '/': 'Ollama is running',
      '/api/version': { version: '0.24.0' },
      '/api/tags': { models: [{ name: 'm' }, { name: 'big:cloud' }] },
      '/api/ps': state,
    };
    return {
      state,
      ...(await calling(routes, '/api/ps', () => (state.models = [{ name: 'm', context_length: 4096 }]))),
    };
  }

  it('is known to have loaded a model that was unloaded just before', async () => {
    const { state, wasUnloaded } = await ollama();
    assert.equal(await wasUnloaded(), false);
    state.models = [];
    assert.deepEqual([await wasUnloaded(), await wasUnloaded()], [true, false]);
  });

  it('to a cloud model loads nothing', async () =>
    assert.equal(await (await ollama()).wasUnloaded('big:cloud'), false));

  it('is not known to have loaded one if the server does not say', async () => {
    const { server, wasUnloaded } = await ollama();
    server.routes['/api/ps'] = reply(500, { error: 'Busy' });
    assert.equal(await wasUnloaded(), null);
  });

  it('is known to have woken a llama-server', async () => {
    const props = { is_sleeping: false };
    const routes = { '/v1/models': { data: [{ id: 'm', owned_by: 'llamacpp' }] }, '/props': props };
    const { wasUnloaded } = await calling(routes, '/props', () => (props.is_sleeping = false));
    props.is_sleeping = true;
    assert.equal(await wasUnloaded(), true);
  });
});
