import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { afterTest } from './cleanup';

/** As much of a model registry as Ollama's pull and push need, in memory. */
export async function startRegistry() {
  const stored = new Map<string, Buffer>();
  const uploads: Buffer[][] = [];
  /** A download goes silent after `stallAt` bytes. `ranges` holds the first byte of each. */
  const registry = { host: '', stored, stallAt: Infinity, ranges: [] as number[] };

  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://registry');
    const [, repository, kind, name] = /^\/v2\/(.+)\/(manifests|blobs\/uploads|blobs)\/(.*)$/.exec(pathname) ?? [];
    const body = await buffer(request);
    const key = kind === 'manifests' ? `${repository}:${name}` : name;

    if (kind === 'blobs/uploads') {
      const id = request.method === 'POST' ? uploads.push([]) - 1 : Number(name);
      uploads[id].push(body);
      if (request.method === 'PUT') stored.set(searchParams.get('digest'), Buffer.concat(uploads[id]));
      const location = `http://${registry.host}/v2/${repository}/blobs/uploads/${id}`;
      return response.writeHead(request.method === 'PUT' ? 201 : 202, { location }).end();
    }
    if (request.method === 'PUT') return response.writeHead(stored.set(key, body) && 201).end();
    const content = stored.get(key);
    if (!content) return response.writeHead(404).end();

    const [, first, last] = /(\d+)-(\d+)/.exec(request.headers.range ?? '') ?? [];
    const part = first ? content.subarray(Number(first), Number(last) + 1) : content;
    // Ollama downloads a blob from wherever its first answer points.
    response.writeHead(first ? 206 : 200, {
      'content-length': part.length,
      location: `http://${registry.host}${pathname}`,
    });
    if (!first) return response.end(part);
    registry.ranges.push(Number(first));
    return part.length > registry.stallAt ? response.write(part.subarray(0, registry.stallAt)) : response.end(part);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => server.close().closeAllConnections());
  registry.host = `127.0.0.1:${server.address()['port']}`;
  return registry;
}
