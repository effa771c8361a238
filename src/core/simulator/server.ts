import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { LensError } from '../base/failure';
import { asObject, asPositive, type JsonObject } from '../base/json';
import { MAX_MESSAGE_BYTES } from '../base/limits';
import { logFailure } from '../base/log';
import { SIMULATOR_GREETING } from '../runtimes/simulator';
import { Courier, USUAL_DELIVERY, type Delivery } from './delivery';
import { DEFAULT_CONTEXT, SIMULATED_MODELS, SimulatedEngine, type Generation, type SimulatedModel } from './engine';
import { anthropicFormat } from './formats/anthropic';
import type { ChatFormat } from './formats/chat-format';
import { ollamaFormat, ollamaGenerateFormat } from './formats/ollama';
import { openAiFormat } from './formats/openai';
import { responsesFormat } from './formats/responses';
import { writeScript } from './script';

const CACHE_BYTES_PER_TOKEN = 100_000;
const CHAT_ROUTES = new Map([
  ['/api/chat', ollamaFormat],
  ['/api/generate', ollamaGenerateFormat],
  ['/v1/chat/completions', openAiFormat],
  ['/v1/responses', responsesFormat],
  ['/v1/messages', anthropicFormat],
]);

export interface SimulatorOptions {
  /** 0 picks a free one. */
  port: number;
  slots?: number | undefined;
  models?: SimulatedModel[];
  delivery?: Partial<Delivery>;
  /** Is told what really happened in each reply. */
  onReply?: (truth: Generation) => void;
}

export interface Simulator {
  url: string;
  close(): Promise<void>;
}

/** A stand-in for a model server, on loopback, so that there is always something to try. */
export async function startSimulator(options: SimulatorOptions): Promise<Simulator> {
  const { port, slots = 4, models = SIMULATED_MODELS } = options;
  const engine = new SimulatedEngine(slots, models);
  const server = createServer({ noDelay: true }, (request, response) => {
    route(engine, options, request, response).catch((error: unknown) => {
      logFailure('A request to the simulator', error, 'debug');
      if (response.headersSent) response.destroy();
      else reply(response, 400, { error: 'the request is not valid JSON' });
    });
  });
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error: NodeJS.ErrnoException) => {
    throw new LensError('unreachable', `The simulator cannot listen on port ${port} (${error.code}). Choose another.`);
  });
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

async function route(
  engine: SimulatedEngine,
  options: SimulatorOptions,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  if (request.method === 'GET') {
    const page = describe(engine, request.url);
    return reply(response, page === undefined ? 404 : 200, page ?? { error: 'no such route' });
  }
  if (Number(request.headers['content-length']) > MAX_MESSAGE_BYTES)
    return reply(response, 413, { error: 'too large' });

  const body = asObject(await json(request));
  const model = engine.models.find(({ name }) => name === body.model);
  if (!model) return reply(response, 404, { error: `model ${JSON.stringify(body.model)} not found` });

  const format = CHAT_ROUTES.get(request.url?.split('?')[0] ?? '');
  if (!format) return reply(response, 404, { error: 'no such route' });
  if (format !== ollamaGenerateFormat || body.prompt) return chat(engine, options, model, format, body, response);
  if (body.keep_alive === 0) engine.unload(model);
  else await engine.load(model, asPositive(asObject(body.options).num_ctx));
  reply(response, 200, { done: true });
}

function describe(engine: SimulatedEngine, path: string | undefined): JsonObject | string | undefined {
  switch (path) {
    case '/':
      return SIMULATOR_GREETING;
    case '/metrics':
      return `simulated_requests_running ${engine.running}\nsimulated_requests_queued ${engine.queued}\n`;
    case '/v1/models':
      return { object: 'list', data: engine.models.map(({ name }) => ({ id: name, owned_by: 'simulator' })) };
    case '/api/tags':
      return {
        models: engine.models.map(({ name, sizeBytes, capabilities }) => ({
          name,
          capabilities,
          size: sizeBytes,
          details: { quantization_level: 'Q4_K_M' },
        })),
      };
    case '/api/ps':
      return { models: engine.models.flatMap((model) => describeLoaded(engine, model)) };
    default:
      return undefined;
  }
}

function describeLoaded(engine: SimulatedEngine, model: SimulatedModel): JsonObject[] {
  const instance = engine.instanceOf(model);
  if (!instance?.isLoaded) return [];
  const { contextLength, expiresAt } = instance;
  const size = model.sizeBytes + contextLength * CACHE_BYTES_PER_TOKEN;
  return [{ name: model.name, size, size_vram: size, context_length: contextLength, expires_at: new Date(expiresAt) }];
}

async function chat(
  engine: SimulatedEngine,
  { delivery, onReply }: SimulatorOptions,
  model: SimulatedModel,
  format: ChatFormat,
  body: JsonObject,
  response: ServerResponse,
): Promise<void> {
  const ask = format.readRequest(body);
  const { stream, prompt, contextLength } = ask;
  const script = writeScript(ask, DEFAULT_CONTEXT);
  const courier = new Courier(format, script, { ...USUAL_DELIVERY, ...delivery });
  const hungUp = new AbortController();
  response.on('close', () => hungUp.abort()).setHeader('content-type', format.contentType);

  const generation = await engine.generate(
    { model, prompt, maxTokens: script.pieces.length, contextLength },
    (index) => {
      const bytes = stream && courier.token(index);
      if (bytes) response.write(bytes);
    },
    hungUp.signal,
  );
  onReply?.(generation);
  if (stream) response.end(courier.end(generation));
  else reply(response, 200, courier.whole(generation));
}

function reply(response: ServerResponse, status: number, body: object | string): void {
  const isText = typeof body === 'string';
  response.writeHead(status, { 'content-type': isText ? 'text/plain' : 'application/json' });
  response.end(isText ? body : JSON.stringify(body));
}
