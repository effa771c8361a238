import assert from 'node:assert/strict';
import { describeModel, type Endpoint } from '../../src/core/runtimes/endpoint';
import { fallbackWarning } from '../../src/core/runtimes/fallback-warning';
import { unseenEndpoint } from '../../src/core/runtimes/inspect';

const server = (port: number, names: string[], more: Partial<Endpoint> = {}): Endpoint => ({
  ...unseenEndpoint(`http://localhost:${port}`),
  status: 'online',
  runtime: 'vllm',
  models: names.map((name) => describeModel(name, { embeddingOnly: name === 'embedder' })),
  ...more,
});
const primary = server(1, ['a:latest', 'b', 'embedder']);

describe('the warning about a fallback', () => {
  it("names a fallback with none of the server's chat models, and a model to set", () => {
    for (const more of [{}, { runtime: 'llamacpp', canLoad: true }] as const)
      assert.match(
        fallbackWarning(primary, server(2, ['embedder', 'c'], more), undefined),
        /localhost:2 lists none of the models of localhost:1.*such as "c"/,
      );
    assert.match(fallbackWarning(primary, server(2, []), undefined), /has no models/);
    assert.match(fallbackWarning(primary, server(2, []), 'c'), /does not list the fallback model "c"/);
  });

  it('is silent where calls can be answered, or the models are not known', () => {
    assert.equal(fallbackWarning(primary, server(2, ['a']), undefined), null);
    assert.equal(fallbackWarning(primary, server(2, ['c']), 'c'), null);
    assert.equal(fallbackWarning(primary, server(2, ['c'], { runtime: 'llamacpp' }), undefined), null);
    assert.equal(fallbackWarning(primary, server(2, [], { status: 'loading' }), undefined), null);
    assert.equal(fallbackWarning(unseenEndpoint(primary.url), server(2, ['c']), undefined), null);
  });
});
