// Any parser may refuse its input with a LensError. Anything else that it throws is a crash.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { hideQuotedKeys, mayBeKey } from '../../src/core/base/key-shapes';
import { KINDS } from '../../src/core/bench/kinds/all-kinds';
import { readSettings } from '../../src/core/bench/kinds/read-settings';
import { Meter } from '../../src/core/calls/meter';
import { readSchema, readTools } from '../../src/core/chat/json-fields';
import { PARAMETER_NAMES, readParameter } from '../../src/core/chat/parameters';
import { parseProcNetTcp } from '../../src/core/discovery/scan-linux';
import { parseCimProcesses, parseLsof, parseNetstat, parsePs } from '../../src/core/discovery/scan-tools';
import { parseAddress, parseOllamaHost } from '../../src/core/http/address';
import { bearerKey } from '../../src/core/http/credentials';
import { proxyFor } from '../../src/core/http/http-proxy';
import { redact } from '../../src/core/http/redact';
import { lineReaderFor, toLine } from '../../src/core/journal/lines';
import { readModelName } from '../../src/core/models/model-name';
import { parseModelfile } from '../../src/core/models/modelfile';
import { readTrafficObjectives } from '../../src/core/objectives/read-objectives';
import { readGauge } from '../../src/core/runtimes/gauges';
import { inspectEndpoint } from '../../src/core/runtimes/inspect';
import { readCollector } from '../../src/core/telemetry/collector';
import { splitFences } from '../../src/core/text/code-blocks';
import { safeMarkdown } from '../../src/core/text/safe-markdown';
import { readRateList, readTokenList } from '../../src/core/text/typed-lists';
import { readTypedOptions } from '../../src/core/text/typed-options';
import { readBytes, readKeepAlive } from '../../src/core/text/typed-values';
import { codecAt } from '../../src/core/wire/codecs';
import { ReplyParser } from '../../src/core/wire/reply-parser';
import { BlockStream } from '../../webview/markdown/block-stream';
import { delta, fakeServer, HELLO, sse } from '../support/fake-server';
import { record } from '../support/history';
import { mutatedJson, mutatedText, refusesOrAccepts } from '../support/mutations';
import { RUNTIME_FIXTURES } from '../support/runtime-fixtures';

function readReply(route: string, text: string) {
  const meter = new Meter({ streamed: true, promptChars: 9 });
  const parser = new ReplyParser(codecAt(route), 'text/event-stream', (frame) => meter.frame(frame, 1));
  meter.sent(0, 0);
  parser.push(Buffer.from(text));
  parser.end();
  for (const value of Object.values(meter.finish(2, null).call))
    assert.ok(typeof value !== 'number' || (value >= 0 && value < Infinity));
}

const MARKDOWN = '# T\n\n- a **b** [c](d) <i>\n\n```js\nx\n```\n\n|a|b|\n|-|-|\n|1|2|\n\n$$x$$ ![e](f)';

/** Each with a valid input to start from. */
const PARSERS: Record<string, [(text: string) => unknown, string]> = {
  addresses: [parseAddress, 'https://user@[::1]:8080/llm/v1/models?a=1'],
  OLLAMA_HOST: [parseOllamaHost, '0.0.0.0:11434'],
  NO_PROXY: [
    (NO_PROXY) => proxyFor('http://203.0.113.1', {}, { HTTP_PROXY: 'p', NO_PROXY }),
    '.a.example:80,10.0.0.0/8,::1/128',
  ],
  keys: [bearerKey, 'Authorization: Bearer "sk-1"'],
  'OTLP headers': [(text) => readCollector('localhost:4318', { OTEL_EXPORTER_OTLP_HEADERS: text }), 'a=b%20c,d=e'],
  objectives: [readTrafficObjectives, 'ttft.p95<800ms, errors<1%'],
  options: [readTypedOptions, 'a.b=False, stop=["x"] num_ctx=8k; {"c":1} d=\'e\''],
  'lists of sizes': [(text) => readTokenList(text, 1, 2e6), '[1,024, 4 096; 8k]'],
  'lists of rates': [(text) => readRateList(text, 0.001, 1e5), '0,5; 30/min'],
  'lengths of time': [readKeepAlive, '1h 2,5min'],
  sizes: [readBytes, '1,024.5 MiB'],
  'quoted keys': [
    (text) => [hideQuotedKeys(text), mayBeKey(text), redact(text, ['a1/b2+c3=d4'])],
    'sk-a "a1\\/b2%2Bc3&#61;d4" a1...d4',
  ],
  'model names': [readModelName, 'ollama pull https://huggingface.co/a/b:Q4'],
  Modelfiles: [parseModelfile, '# c\nFROM a\nSYSTEM """b"""\nPARAMETER stop "c"\nMESSAGE user d\n'],
  tools: [readTools, '[{"type":"function","function":{"name":"a","parameters":{}}}]'],
  schemas: [readSchema, '{"json_schema":{"schema":{"type":"object"}}}'],
  'journal lines': [lineReaderFor(), toLine(record({ id: 'a', startedAt: 1 }))],
  gauges: [(text) => readGauge(text, 'q'), 'q{a="b"} 1\n'],
  'socket tables': [
    (text) => [parseProcNetTcp(text), parseLsof(text), parseNetstat(text)],
    'sl\n 0: 0100007F:2CAA 00000000:0000 0A 0:0 0:0 0 0 0 77\np1\nn*:80\n TCP [::]:80 [::]:0 LISTENING 4\n',
  ],
  'process tables': [(text) => [parsePs(text, text), parseCimProcesses(text)], ' 1 0 a\n'],
  'event streams': [
    (text) => readReply('/v1/chat/completions', text),
    delta({ content: '<think>a</think>' }) + HELLO.join(''),
  ],
  'JSON line streams': [(text) => readReply('/api/chat', text), '{"message":{"content":"a"}}\n{"done":true}\n'],
  'Markdown for comments': [(text) => [splitFences(text), safeMarkdown(text)], MARKDOWN],
  'streamed Markdown': [(text, stream = new BlockStream()) => [stream.push(text), stream.end()], MARKDOWN],
  'chat parameters': [
    (text) => PARAMETER_NAMES.map((name) => refusesOrAccepts(() => readParameter(name, { [name]: text }))),
    '0,5 m',
  ],
  'benchmark settings': [
    (text) =>
      KINDS.flatMap(({ name, settings }) =>
        settings.map(({ flag }) => refusesOrAccepts(() => readSettings(name, { [flag]: text }, () => flag))),
      ),
    '1, 2k a=[1]',
  ],
};

const USAGE = {
  prompt_tokens: 3,
  input_tokens: 3,
  completion_tokens: 2,
  output_tokens: 2,
  prompt_tokens_details: { cached_tokens: 1 },
};
const TOOL_CALLS = [{ index: 0, id: 'a', function: { name: 'b', arguments: '{}' } }];
const MESSAGES = {
  '/v1/chat/completions': [
    {
      choices: [{ delta: { content: 'a', reasoning: 'b', tool_calls: TOOL_CALLS }, finish_reason: 'stop' }],
      usage: USAGE,
      timings: { prompt_ms: 1, predicted_ms: 1 },
    },
  ],
  '/v1/completions': [{ choices: [{ text: 'a', finish_reason: 'stop' }], usage: USAGE }],
  '/v1/responses': [
    { type: 'response.output_item.added', output_index: 0, item: { type: 'function_call', name: 'a' } },
    { type: 'response.output_text.delta', delta: 'a' },
    { type: 'response.completed', response: { usage: USAGE, output: [{ content: [{ text: 'a' }] }] } },
  ],
  '/v1/messages': [
    { type: 'message_start', message: { usage: USAGE } },
    { type: 'content_block_delta', index: 0, delta: { type: 'text_delta', text: 'a' } },
    { type: 'message_delta', delta: { stop_reason: 'end_turn' }, usage: USAGE },
  ],
  '/v1/embeddings': [{ data: [{ index: 0, embedding: [1] }], usage: USAGE }],
  '/api/chat': [
    {
      message: { content: 'a', tool_calls: TOOL_CALLS },
      done: true,
      eval_count: 2,
      eval_duration: 9,
      total_duration: 20,
    },
  ],
  '/api/generate': [{ response: 'a', done: true, prompt_eval_count: 1 }],
  '/api/embed': [{ embeddings: [[1]], prompt_eval_count: 1 }],
  '/completion': [{ content: 'a', stop: true, tokens_predicted: 1, timings: { predicted_ms: 1 } }],
};

describe('fuzzing', () => {
  for (const [name, [parse, valid]] of Object.entries(PARSERS)) {
    it(`crashes no parser of ${name}`, () =>
      fc.assert(fc.property(mutatedText(valid), (text) => refusesOrAccepts(() => parse(text)))));
  }

  // A pattern that backtracks would take hours over these.
  it('gets through a long run of one character', () => {
    for (const name of [
      'addresses',
      'OLLAMA_HOST',
      'OTLP headers',
      'model names',
      'Markdown for comments',
      'chat parameters',
      'objectives',
      'options',
      'lists of sizes',
      'lengths of time',
      'quoted keys',
    ]) {
      const [parse, valid] = PARSERS[name];
      for (const run of [' ', '/', '1', '.', '*', '\\'].map((character) => `${character.repeat(1e6)}x`))
        for (const text of [run + valid, valid + run]) refusesOrAccepts(() => parse(text));
    }
  });

  it('gives no impossible figure for a message of any shape', () => {
    for (const [route, messages] of Object.entries(MESSAGES))
      fc.assert(
        fc.property(fc.tuple(...messages.map(mutatedJson)), (sent) =>
          refusesOrAccepts(() => readReply(route, sent.map((each) => sse(JSON.stringify(each))).join(''))),
        ),
      );
  });

  it('survives a listing of any shape from each runtime', async () => {
    const server = await fakeServer({});
    for (const { routes } of Object.values(RUNTIME_FIXTURES)) {
      const documents = Object.entries(routes).filter(([, route]) => typeof route === 'object');
      const mutated = fc.record(
        Object.fromEntries(
          documents.map(([path, body]) => [path, mutatedJson(body).map((json) => JSON.stringify(json))]),
        ),
      );
      const survives = async (changed) => {
        for (const path of Object.keys(server.routes)) delete server.routes[path];
        Object.assign(server.routes, routes, changed);
        const { error } = await inspectEndpoint({ url: server.url }, { lists: 'all' });
        assert.notEqual(error?.code, 'internal', error?.message);
      };
      await fc.assert(fc.asyncProperty(mutated, survives), { numRuns: 15 });
    }
  });
});
