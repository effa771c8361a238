import { mkdir } from 'node:fs/promises';
import path from 'node:path';
import { projectRoot, run } from './processes';

/** Packs what `npm run build` left in dist. */
export async function packageExtension(file = path.join(projectRoot, 'out', 'llm-lens.vsix')): Promise<string> {
  await mkdir(path.dirname(file), { recursive: true });
  const flags = ['--no-dependencies', '--allow-missing-repository', '--no-rewrite-relative-links'];
  await run(process.execPath, [require.resolve('@vscode/vsce/vsce'), 'package', ...flags, '--out', file], {
    cwd: projectRoot,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  return file;
}
