// An OpenAI server that streams on a schedule and reports its own TTFT with each reply.
import { once } from 'node:events';
import { createServer } from 'node:http';

export const SCHEDULE = { firstTokenMs: 100, tokens: 65, gapMs: 10 };

export const event = (fields: object) =>
  `data: ${JSON.stringify({ id: 'c', object: 'chat.completion.chunk', model: 'm', ...fields })}\n\n`;

export async function startScheduleServer({
  firstTokenMs,
  tokens,
  gapMs,
  texts = [' word'],
}: typeof SCHEDULE & { texts?: string[] } = SCHEDULE) {
  const events = texts.map((content) => event({ choices: [{ index: 0, delta: { content } }] }));
  const log = { firstRequestAt: null, firstCallAt: null, streams: [] };
  const server = createServer({ noDelay: true, keepAliveTimeout: 60_000 }, (request, response) => {
    log.firstRequestAt ??= performance.now();
    if (request.method === 'GET' || request.url === '/tokenize') {
      const known = /models|health$/.test(request.url) && !request.url.startsWith('/api');
      return response
        .writeHead(known ? 200 : 404, { 'content-type': 'application/json' })
        .end(known ? '{"object":"list","data":[{"id":"m"},{"id":"peer"}]}' : '{}');
    }
    log.firstCallAt ??= performance.now();
    let body = '';
    request.on('data', (bytes) => (body += bytes));
    request.on('end', () => {
      const receivedAt = performance.now();
      const { model, max_tokens } = JSON.parse(body);
      const count = Math.min(tokens, max_tokens ?? tokens);
      let sent = 0;
      let ttftMs = 0;
      const next = () => {
        if (sent === 0) ttftMs = performance.now() - receivedAt;
        response.write(events[sent % events.length]);
        if (++sent < count) return void setTimeout(next, receivedAt + firstTokenMs + sent * gapMs - performance.now());
        // Other tools keep no timings from the server, so for them the record travels as a token count, in µs.
        const record = Math.round(ttftMs * 1000);
        const usage = {
          prompt_tokens: model === 'peer' ? record : 128,
          completion_tokens: model === 'peer-output' ? record : count,
        };
        response.end(
          event({
            choices: [{ index: 0, delta: {}, finish_reason: 'length' }],
            usage,
            timings: { prompt_ms: ttftMs },
          }) + 'data: [DONE]\n\n',
        );
        log.streams.push({ receivedAt, count });
      };
      response.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();
      setTimeout(next, firstTokenMs);
    });
  });
  await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }), 'listening');
  return { port: server.address()['port'] as number, log, close: () => server.close().closeAllConnections() };
}
