import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { open, readdir, readFile, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import path from 'node:path';
import { Readable } from 'node:stream';
import { cancelled, LensError } from '../base/failure';
import { fileError } from '../base/files';
import { MAX_MESSAGE_BYTES } from '../base/limits';
import { orElse } from '../base/log';
import { ManagementClient } from '../http/management-client';
import type { Access } from '../http/transport';
import { decodeText } from '../text/decode';
import { parseModelfile, type Modelfile } from './modelfile';
import { unloadBeforeRemoving } from './ollama-models';
import { followProgress, type TaskOptions } from './progress';

const WEIGHT_FILES = /\.(gguf|safetensors|json|model|jinja)$/i;

/** From a Modelfile or a GGUF file. Weights are streamed, so memory stays flat whatever their size. */
export async function createModel(access: Access, model: string, source: string, options: TaskOptions): Promise<void> {
  const { from, adapters, fields } = await readSource(source);
  const upload = async (references: string[]): Promise<Record<string, string> | undefined> => {
    const digests: Record<string, string> = {};
    for (const reference of references) {
      for (const file of (await filesAt(reference, source)) ?? [])
        digests[path.basename(file)] = await uploadBlob(access, file, options);
    }
    return Object.keys(digests).length > 0 ? digests : undefined;
  };
  // Every path is checked before any is sent.
  const found = await Promise.all([...from, ...adapters].map((reference) => filesAt(reference, source)));
  const missing = [...from, ...adapters].find(
    (reference, index) => !found[index] && (index >= from.length || /^[./~\\]|^[a-z]:[\\/]|\.gguf$/i.test(reference)),
  );
  if (missing)
    throw new LensError(
      'file',
      `${path.basename(source)} names ${missing}, where there are no weights. A path is taken from the Modelfile's folder.`,
    );

  const base = from.find((_, index) => !found[index]);
  const request = { ...fields, model, from: base, files: await upload(from), adapters: await upload(adapters) };
  await unloadBeforeRemoving(access, model, options.signal);
  await followProgress(access, '/api/create', request, options);
}

export async function readSource(source: string): Promise<Modelfile> {
  try {
    const handle = await open(source);
    const { buffer } = await handle.read(Buffer.alloc(4)).finally(() => void handle.close());
    if (buffer.toString() === 'GGUF') return { from: [path.resolve(source)], adapters: [], fields: {} };
    if (/\.gguf$/i.test(source) || (await stat(source)).size > MAX_MESSAGE_BYTES)
      throw new LensError('file', ': this is neither GGUF nor a Modelfile. If it is a download, fetch it again.');
    return parseModelfile(await decodeText(await readFile(source)));
  } catch (error) {
    throw error instanceof LensError
      ? new LensError('file', path.basename(source) + error.message)
      : fileError('read', source, error);
  }
}

/** The weight files at a path in a Modelfile. Null if there are none, as when it is a model's name and no path. */
async function filesAt(reference: string, source: string): Promise<string[] | null> {
  const place = path.resolve(path.dirname(source), reference.replace(/^~(?=[\\/])/, homedir()));
  const info = await stat(place).catch(orElse(null, 'Looking for the weights that a Modelfile names', 'debug'));
  if (!info?.isDirectory()) return info && [place];
  const names = (await readdir(place)).filter((name) => WEIGHT_FILES.test(name));
  return names.some((name) => /\.(gguf|safetensors)$/i.test(name)) ? names.map((name) => path.join(place, name)) : null;
}

async function uploadBlob(access: Access, file: string, { signal, onProgress }: TaskOptions): Promise<string> {
  const { size: total } = await stat(file);
  async function* read(verb: string): AsyncGenerator<Buffer> {
    let completed = 0;
    try {
      for await (const bytes of createReadStream(file, { highWaterMark: 1 << 20, signal }) as AsyncIterable<Buffer>) {
        onProgress?.({
          status: `${verb} ${path.basename(file)}`,
          layers: [{ digest: file, total, completed: (completed += bytes.length) }],
        });
        yield bytes;
      }
    } catch (error) {
      throw signal?.aborted ? cancelled() : fileError('read', file, error);
    }
  }
  const hash = createHash('sha256');
  for await (const bytes of read('reading')) hash.update(bytes);
  const digest = `sha256:${hash.digest('hex')}`;

  await ManagementClient.use({ ...access, silenceMs: undefined }, signal, async (client) => {
    const route = `/api/blobs/${digest}`;
    if ((await client.request({ method: 'HEAD', path: route })).status === 200) return;
    const headers = { 'content-type': 'application/octet-stream', 'content-length': String(total) };
    const reply = await client.request({
      method: 'POST',
      path: route,
      headers,
      body: Readable.from(read('uploading'), { objectMode: false }),
    });
    if (reply.status >= 300) client.expectSuccess(reply);
  });
  return digest;
}
