// Answers at once, so that the soak is bound by LLM Lens. It is a process of its own so that it can be killed.
const event = (data) => `data: ${JSON.stringify(data)}\n\n`;
const REPLY =
  event({ choices: [{ delta: { content: 'word ' } }] }).repeat(4) +
  event({ choices: [{ delta: {}, finish_reason: 'stop' }], usage: { prompt_tokens: 5, completion_tokens: 4 } });

require('node:http')
  .createServer((request, response) => {
    if (request.method === 'POST')
      request.resume().on('end', () => response.setHeader('content-type', 'text/event-stream').end(REPLY));
    else if (request.url === '/v1/models') response.end('{"object":"list","data":[{"id":"quick"}]}');
    else response.writeHead(404).end();
  })
  .listen(Number(process.argv[2]), '127.0.0.1', () => console.log('ready'));
process.stdin.resume().on('end', () => process.exit());
