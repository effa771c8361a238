import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';

/** Sends the path exactly as it is written, which `fetch` does not. */
export async function sendRaw(url: string, method: string, path: string, headers = {}, body?: string | Buffer) {
  const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
  const sent = request(url, { method, path, headers: { ...length, ...headers }, agent: false });
  const [response] = await once(sent.end(body), 'response');
  return { status: response.statusCode, headers: response.headers, text: await text(response) };
}
