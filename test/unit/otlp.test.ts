import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { freePort } from '../../scripts/rig/processes';
import { readTraceparent } from '../../src/core/intake/make-record';
import { BLANK_RECORD, type CallRecord } from '../../src/core/records/record';
import { readCollector } from '../../src/core/telemetry/collector';
import { SpanExporter } from '../../src/core/telemetry/span-exporter';
import { certificates } from '../support/certificates';
import { afterTest } from '../support/cleanup';
import { fakeServer } from '../support/fake-server';

const [JSON_TYPE, PROTOBUF] = ['application/json', 'application/x-protobuf'];

type Answer = [status: number, body?: string | Buffer, headers?: object];

async function receiver(answer: (type: string, count: number) => Answer = () => [200], port = 0) {
  const requests: { type: string; body: Buffer }[] = [];
  const server = createServer(async (request, response) => {
    const type = request.headers['content-type'];
    const [status, body, headers] = answer(type, requests.push({ type, body: await buffer(request) }));
    response.writeHead(status, { ...headers }).end(body);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  afterTest(() => server.close().closeAllConnections());
  return {
    url: `http://localhost:${server.address()['port']}`,
    requests,
    spans: () => requests.flatMap(({ body }) => JSON.parse(String(body)).resourceSpans[0].scopeSpans[0].spans),
  };
}

function exporting(address: string, env: NodeJS.ProcessEnv = {}) {
  Object.assign(process.env, env);
  afterTest(() => Object.keys(env).forEach((name) => delete process.env[name]));
  const problems: string[] = [];
  const exporter = new SpanExporter((problem) => problems.push(problem));
  exporter.sendTo(readCollector(address, env));
  afterTest(() => exporter.sendTo(null));
  const send = (...calls: Partial<CallRecord>[]) => {
    const usual = { url: 'http://localhost:1', api: 'openai-chat', model: 'm', startedAt: 1e12, e2eMs: 250.5 };
    for (const call of calls) exporter.add({ ...BLANK_RECORD, ...usual, id: call.model, ...call } as CallRecord);
    return exporter.flush();
  };
  return { send, problems };
}

describe('exporting spans', () => {
  for (const [takes, refusal, protocol, types] of [
    [PROTOBUF, 415, '', [JSON_TYPE, PROTOBUF, PROTOBUF]],
    [JSON_TYPE, 400, 'http/protobuf', [PROTOBUF, JSON_TYPE, JSON_TYPE]],
    [JSON_TYPE, 400, 'grpc', [JSON_TYPE, JSON_TYPE]],
  ] as const) {
    it(`settles on ${takes} for a collector that takes nothing else, with the protocol "${protocol}"`, async () => {
      const { url, requests } = await receiver((type) => [type === takes ? 200 : refusal]);
      const { send, problems } = exporting(url, { OTEL_EXPORTER_OTLP_PROTOCOL: protocol });
      await send({});
      await send({});
      assert.deepEqual([requests.map(({ type }) => type), problems], [types, []]);
    });
  }

  it('sends the same spans again after a 429 and a 503', async () => {
    const { url, requests } = await receiver((_, count) => [[429, 503, 200][count - 1], '', { 'retry-after': '0' }]);
    const { send, problems } = exporting(url);
    await send({});
    assert.deepEqual([requests, problems], [Array(3).fill(requests[0]), []]);
  });

  it('keeps spans while the collector is down or busy, and says so once', async () => {
    const port = await freePort();
    const { send, problems } = exporting(`localhost:${port}`);
    await send({ model: 'a' });
    const { spans } = await receiver((_, count) => [count === 1 ? 503 : 200, '', { 'retry-after': '60' }], port);
    await send({ model: 'b' });
    await send({ model: 'c' });
    assert.deepEqual(
      spans().map(({ name }) => name),
      ['chat a', 'chat b', 'chat a', 'chat b', 'chat c'],
    );
    assert.match(problems.join('\n'), /^Traces are not being exported.*refused the connection.*$/);
  });

  for (const [protocol, body] of [
    ['http/json', '{"partialSuccess":{"rejectedSpans":"1","errorMessage":"too old"}}'],
    ['http/protobuf', Buffer.from('\x0a\x0b\x08\x01\x12\x07too old')],
  ] as const) {
    it(`reports a partial success in ${protocol}, and does not send it again`, async () => {
      const { url, requests } = await receiver(() => [200, body]);
      const { send, problems } = exporting(url, { OTEL_EXPORTER_OTLP_PROTOCOL: protocol });
      await send({}, {});
      await send();
      assert.equal(requests.length, 1);
      assert.match(problems[0], /rejected 1 of 2 spans: too old\./);
    });
  }

  for (const [sampler, sent] of [
    ['', ['01', '03', 'none']],
    ['always_on', ['00', '01', '02', '03', 'none']],
    ['parentbased_always_off', ['01', '03']],
    ['traceidratio', []],
  ] as const) {
    it(`goes by the caller's sampled flag and the sampler "${sampler}"`, async () => {
      const { url, spans } = await receiver();
      const parent = (flags: string) => readTraceparent(`00-${'a'.repeat(32)}-${'b'.repeat(16)}-${flags}`);
      await exporting(url, { OTEL_TRACES_SAMPLER: sampler, OTEL_TRACES_SAMPLER_ARG: '0' }).send(
        ...['00', '01', '02', '03', 'none'].map((model) => ({ model, ...parent(model) })),
      );
      assert.deepEqual(
        spans().map(({ name, flags, endTimeUnixNano }) => [name, flags % 2, endTimeUnixNano]),
        sent.map((model) => [`chat ${model}`, 1, '1000000000250500000']),
      );
    });
  }

  it('shows a client certificate to a collector with an authority of its own', async () => {
    const [server, client] = [await certificates(), await certificates({ hosts: ['client'] })];
    const tls = { cert: server.cert, key: server.key, ca: client.ca, requestCert: true };
    const collector = await fakeServer({ '/v1/traces': {} }, { tls });
    const { send, problems } = exporting(collector.url, {
      OTEL_EXPORTER_OTLP_CERTIFICATE: server.files.ca,
      OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE: client.files.cert,
      OTEL_EXPORTER_OTLP_TRACES_CLIENT_KEY: client.files.key,
    });
    await send({});
    assert.deepEqual([problems, collector.posts().length], [[], 1]);
  });

  it('reads the address from the variables only when told to', () => {
    const base = { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://box:4318/otel/' };
    assert.equal(readCollector('other', base).url, 'http://other:4318/v1/traces');
    assert.equal(readCollector('env', base).url, 'http://box:4318/otel/v1/traces');
    assert.equal(
      readCollector('env', { ...base, OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: 'https://t/in' }).url,
      'https://t/in',
    );
    assert.equal(readCollector('env', { ...base, OTEL_SDK_DISABLED: 'TRUE' }), null);
    assert.throws(() => readCollector('env', {}), /OTEL_EXPORTER_OTLP_ENDPOINT is not set/);
    assert.throws(() => readCollector('env', { ...base, OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' }), /only HTTP/);
  });
});
