import assert from 'node:assert/strict';
import { inspectEndpoint } from '../../src/core/runtimes/inspect';
import { targetOf } from '../../src/core/runtimes/target';
import { hang, openAiServer } from '../support/fake-server';
import { httpProxyTo } from '../support/http-proxy';

describe('a server with a plain list of models', () => {
  async function billed(access) {
    const endpoint = await inspectEndpoint(access);
    assert.equal(endpoint.badge, 'OpenAI-compatible');
    return ['m', 'unlisted'].map((name) => targetOf(access, endpoint, name).model.cloud);
  }

  it('counts as billed on the internet, and not on this machine', async () => {
    const { url, port } = await openAiServer(hang);
    // The HTTP proxy leads every name to the test's own server.
    const proxy = (await httpProxyTo(port)).url;
    assert.deepEqual(await billed({ url: 'http://llm.example', proxy }), [true, true]);
    assert.deepEqual(await billed({ url }), [false, false]);
  });
});
