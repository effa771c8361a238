// Opens the log of a server: the one that the user names, or else wherever its runtime keeps it.
import { existsSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import path from 'node:path';
import { LensError } from '../../base/failure';
import { fileError } from '../../base/files';
import { isThisMachine } from '../../http/this-machine';
import { FORMATS } from '../formats/all-formats';
import type { LogFormat } from '../formats/format';
import { FileSource } from './file-source';
import { findLog, type Finding, type Search } from './find-log';
import type { LogSource } from './source';
import { commandSource, routeSource, StreamSource } from './stream-source';

const LMS_OPTIONS = ['log', 'stream', '--source', 'model', '--filter', 'output', '--stats', '--json'];

export interface OpenLog {
  source: LogSource;
  /** The format that the server should write. Undefined if any will do. */
  expected: LogFormat | undefined;
  /** A start of the server that names another port is another server's. */
  port: number | null;
  /** Of all its calls, for a log of one model. */
  model?: string;
}

export async function openLogs(
  search: Search,
  { file, runsLms }: { file: string | undefined; runsLms: boolean },
): Promise<Pick<Finding, 'pid' | 'obstacle'> & { logs: OpenLog[] }> {
  const { endpoint, access, signal, once } = search;
  const { runtime, models } = endpoint;
  const expected = FORMATS.find((format) => format.runtime === (runtime === 'llama-swap' ? 'llamacpp' : runtime));
  const only = (source: LogSource): { pid: null; logs: OpenLog[] } => ({
    pid: null,
    logs: [{ source, expected, port: null }],
  });
  if (file !== undefined) return only(await openNamed(file, search));
  if (!expected || endpoint.status === 'offline') return { pid: null, logs: [] };

  if (runtime === 'llama-swap') {
    const own = models.filter(({ cloud, standsFor, sharesCopyOf }) => !cloud && !standsFor && !sharesCopyOf);
    const logs = own.map(async ({ id: model }) => {
      const route = `/logs/stream/${model.split('/').map(encodeURIComponent).join('/')}`;
      const source = await routeSource(access, route, signal);
      return source ? [{ source, expected, port: null, model }] : [];
    });
    return { pid: null, logs: (await Promise.all(logs)).flat() };
  }
  if (!isThisMachine(endpoint.url)) return { pid: null, logs: [] };
  if (runtime === 'lmstudio') {
    if (!runsLms || once) return { pid: null, logs: [], obstacle: once ? 'live-only' : undefined };
    const lms = [path.join(homedir(), '.lmstudio', 'bin'), ...(process.env.PATH ?? '').split(path.delimiter)]
      .map((folder) => path.join(folder, process.platform === 'win32' ? 'lms.exe' : 'lms'))
      .find((each) => path.isAbsolute(each) && existsSync(each));
    return lms
      ? only(commandSource('lms log stream', [lms, ...LMS_OPTIONS], false))
      : { pid: null, logs: [], obstacle: 'no-lms' };
  }
  const { source, port = null, ...finding } = await findLog(search);
  return { ...finding, logs: source ? [{ source, expected, port }] : [] };
}

async function openNamed(file: string, { once, tailOnly }: Search): Promise<LogSource> {
  if (file === '-') return new StreamSource('standard input', process.stdin, once);
  const stats = await stat(file).catch((error: unknown) => {
    throw fileError('read', file, error);
  });
  if (stats.isFile()) return new FileSource(file, tailOnly);
  if (stats.isDirectory()) throw fileError('read', file, { code: 'EISDIR' });
  throw new LensError(
    'usage',
    `${file} is a pipe or a device, and reading it would take its output from another program. Name a file, or pipe the log into --log -.`,
  );
}
