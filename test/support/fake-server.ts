import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { NO_CALL } from '../../src/core/runtimes/endpoint';
import { SIMULATED_MODELS } from '../../src/core/simulator/engine';
import { startSimulator } from '../../src/core/simulator/server';
import { afterTest } from './cleanup';

export type Seen = {
  method: string;
  path: string;
  headers: IncomingMessage['headers'];
  body;
  socket: IncomingMessage['socket'];
};
export type Handler = (response: ServerResponse, request: Seen) => unknown;
type Routes = Record<string, Handler | string | object>;

const usedPorts = new Set<number>();

/** The system hands a port out again, and what was recorded or cached for its earlier server would then apply to this one. */
async function onUnusedPort<Server extends { url: string; close: () => unknown }>(start: () => Promise<Server>) {
  for (;;) {
    const server = await start();
    const port = Number(new URL(server.url).port);
    if (!usedPorts.has(port)) return (usedPorts.add(port), server);
    await server.close();
  }
}

/** A scripted server on a real loopback socket. A route is a handler, a text body or a JSON body; `*` takes the rest. */
export function fakeServer(routes: Routes, options: Parameters<typeof serve>[1] = {}) {
  return options.port ? serve(routes, options) : onUnusedPort(() => serve(routes, options));
}

async function serve(routes: Routes, { host = '127.0.0.1', port = 0, headers = {}, tls = undefined } = {}) {
  const requests: Seen[] = [];
  const server = (tls ? createTlsServer : createServer)({ noDelay: true, ...tls }, async (request, response) => {
    const body = await text(request).catch(() => '');
    const path = request.url.replace(NO_CALL, '');
    const seen = {
      method: request.method,
      path,
      headers: request.headers,
      socket: request.socket,
      body: body ? JSON.parse(body) : undefined,
    };
    requests.push(seen);
    for (const [name, value] of Object.entries<string>(headers)) response.setHeader(name, value);
    const route = routes[path] ?? routes['*'] ?? reply(404, { detail: 'Not Found' });
    await (typeof route === 'function' ? route : reply(200, route))(response, seen);
  });
  await once(server.listen(port, host), 'listening');
  const close = () => void server.close().closeAllConnections();
  afterTest(close);
  const actualPort: number = server.address()['port'];
  return {
    url: tls ? `https://localhost:${actualPort}` : `http://${host.includes(':') ? `[${host}]` : host}:${actualPort}`,
    port: actualPort,
    routes,
    requests,
    paths: () => requests.map(({ path }) => path),
    posts: () => requests.filter(({ method }) => method === 'POST'),
    close,
  };
}

export function reply(status: number, body: string | object, headers = {}): Handler {
  const type = typeof body === 'string' ? 'text/plain' : 'application/json';
  return (response) =>
    response
      .writeHead(status, { 'content-type': type, ...headers })
      .end(typeof body === 'string' ? body : JSON.stringify(body));
}

export const hang: Handler = () => undefined;

export const sse = (data: string | object) => `data: ${typeof data === 'string' ? data : JSON.stringify(data)}\n\n`;
export const delta = (fields: object, finish_reason = null) =>
  sse({ choices: [{ index: 0, delta: fields, finish_reason }] });
export const usage = (prompt_tokens: number, completion_tokens: number, more = {}) =>
  sse({ choices: [], usage: { prompt_tokens, completion_tokens, ...more } });
export const FINISH = delta({}, 'stop');
export const DONE = sse('[DONE]');
export const HELLO = [delta({ content: 'Hel' }), delta({ content: 'lo' }), FINISH, usage(3, 2), DONE];

/** Writes each string, waits for each number, and calls each function in place of ending the reply. */
export function stream(
  steps: (string | number | ((response: ServerResponse) => unknown))[],
  type = 'text/event-stream',
): Handler {
  return async (response) => {
    response.writeHead(200, { 'content-type': type }).flushHeaders();
    for (const step of steps) {
      if (typeof step === 'function') return step(response);
      if (typeof step === 'number') await sleep(step);
      else await new Promise((resolve) => response.write(step, resolve));
    }
    return response.end();
  };
}

/** A generic OpenAI server with one model, "m". */
export function openAiServer(chat: Handler) {
  return fakeServer({ '/v1/models': { object: 'list', data: [{ id: 'm' }] }, '/v1/chat/completions': chat });
}

/** Counts a token a word plus a template, and writes as many tokens as were asked for. */
export function obedientChat({ firstTokenMs = 5, tokensPerWord = 1, template = 10 } = {}): Handler {
  return (response, request) => {
    const words = request.body.messages.flatMap(({ content }) => content.split(/\s+/)).length;
    const count = request.body.max_tokens ?? 4;
    const tokens = Array.from({ length: count }, () => [delta({ content: ' word' }), 2]).flat();
    return stream([firstTokenMs, ...tokens, FINISH, usage(Math.round(words * tokensPerWord) + template, count), DONE])(
      response,
      request,
    );
  };
}

/** The built-in simulator, sped up. */
export async function quickSimulator({ slots = 4, loadMs = 300, prefillMsPerToken = undefined } = {}) {
  const models = SIMULATED_MODELS.map((model) => ({
    ...model,
    loadMs,
    prefillMsPerToken: prefillMsPerToken ?? model.prefillMsPerToken,
    decodeMsPerToken: model.decodeMsPerToken / 2,
  }));
  const simulator = await onUnusedPort(() => startSimulator({ port: 0, slots, models }));
  afterTest(simulator.close);
  return simulator;
}

/** Streams the text a few characters at a time. */
export function says(text: string): Handler {
  const pieces = text.match(/[^]{1,5}/g);
  return stream([...pieces.map((content) => delta({ content })), FINISH, usage(500, pieces.length), DONE]);
}

/** A reply that the test writes, piece by piece, and that only the client ends. */
export function heldReply() {
  let handler: Handler;
  const started = new Promise<ServerResponse>((resolve) => {
    handler = (response) => resolve(response.writeHead(200, { 'content-type': 'text/event-stream' }));
  });
  return {
    handler,
    write: async (content: string) => void (await started).write(delta({ content })),
    closed: started.then((response) => once(response, 'close')),
  };
}
