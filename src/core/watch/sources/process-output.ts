// Where a server's process writes its output.
import { readFile, readlink, stat } from 'node:fs/promises';
import path from 'node:path';
import { orElse } from '../../base/log';
import { toolOutput } from '../../base/tool-output';
import type { ProcessInfo } from '../../discovery/server-ports';

export interface OutputFile {
  place: string;
  /** What to open. On Linux it is the process's own link, which also leads to a file that was renamed or is in a container. */
  path: string;
}

/** Another user's process hides most of itself, and that is expected. */
export const readProcessFile = (pid: number, name: string): Promise<string> =>
  readFile(`/proc/${pid}/${name}`, 'utf8').catch(orElse('', `Reading process ${pid}`, 'debug'));

/** Null for anything but a plain file. */
export async function fileIdOf(file: string): Promise<string | null> {
  const stats = await stat(file).catch(orElse(null, 'Looking for a log', 'debug'));
  return stats?.isFile() ? `${stats.dev} ${stats.ino}` : null;
}

/** The plain files among its standard error, its standard output and its --log-file, the likeliest first. */
export async function outputFilesOf({ pid, command }: ProcessInfo, usesStdout: boolean): Promise<OutputFile[]> {
  const opened = await openedBy(pid);
  const variables = process.platform === 'linux' ? await readProcessFile(pid, 'environ') : '';
  const [, quoted, bare] = [...command.matchAll(/\s--log-file[ =](?:"([^"]+)"|(\S+))/g)].at(-1) ?? [];
  const named = quoted ?? bare ?? /(?:^|\0)LLAMA_(?:ARG_)?LOG_FILE=([^\0]+)/.exec(variables)?.[1];
  const folder = opened.get('cwd')?.place;
  const place = named && (folder || path.isAbsolute(named)) ? path.resolve(folder ?? '', named) : null;
  const logFile = place
    ? { place, path: process.platform === 'linux' ? `/proc/${pid}/root${place}` : place }
    : undefined;

  const [first, second] = usesStdout ? ['1', '2'] : ['2', '1'];
  const files = [];
  for (const file of [opened.get(first), logFile, opened.get(second)])
    if (file && (await fileIdOf(file.path))) files.push(file);
  return files;
}

async function openedBy(pid: number): Promise<Map<string, OutputFile>> {
  if (process.platform === 'darwin')
    return parseOpenFiles(await toolOutput('/usr/sbin/lsof', ['-a', '-p', String(pid), '-d', 'cwd,1,2', '-Ffn']));
  const opened = new Map<string, OutputFile>();
  for (const name of process.platform === 'linux' ? ['cwd', '1', '2'] : []) {
    const link = `/proc/${pid}/${name === 'cwd' ? name : `fd/${name}`}`;
    const place = await readlink(link).catch(orElse(null, `Reading process ${pid}`, 'debug'));
    if (place) opened.set(name, { place, path: link });
  }
  return opened;
}

export function parseOpenFiles(lsofOutput: string): Map<string, OutputFile> {
  const found = [...lsofOutput.matchAll(/^f(\w+)\nn(\/.*)$/gm)];
  return new Map(found.map(([, name = '', place = '']) => [name, { place, path: place }]));
}
