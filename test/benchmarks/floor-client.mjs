// The least that any client can do: open sockets, write requests, and note when bytes come. It parses nothing until
// the run is over. Usage: floor-client.mjs PORT STREAMS REQUESTS. Prints each call's timing error.
import { once } from 'node:events';
import { connect } from 'node:net';

const [port, streams, requests] = process.argv.slice(2).map(Number);
const body = JSON.stringify({ model: 'm', stream: true, messages: [{ role: 'user', content: 'word '.repeat(128) }] });
const request = Buffer.from(
  `POST /v1/chat/completions HTTP/1.1\r\nhost: x\r\ncontent-length: ${body.length}\r\n\r\n${body}`,
);

const call = (socket) =>
  new Promise((resolve) => {
    let ttftMs = null;
    socket.removeAllListeners('data').on('data', (bytes) => {
      const now = performance.now();
      if (ttftMs === null && bytes.includes('data:')) ttftMs = now - sentAt;
      // A chunked body ends "0\r\n\r\n".
      if (ttftMs !== null && bytes.at(-5) === 48 && bytes.at(-4) === 13) resolve({ ttftMs, tail: bytes });
    });
    const sentAt = performance.now();
    socket.write(request);
  });

const open = async () => {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true });
  await once(socket, 'connect');
  return socket;
};

const first = await open();
await call(first);
const sockets = [first, ...(await Promise.all(Array.from({ length: streams - 1 }, open)))];

const calls = [];
let started = 0;
await Promise.all(
  sockets.map(async (socket) => {
    while (started++ < requests) calls.push(await call(socket));
    socket.destroy();
  }),
);
console.log(JSON.stringify(calls.map(({ ttftMs, tail }) => ttftMs - Number(/"prompt_ms":([\d.]+)/.exec(tail)[1]))));
