import { mkdir } from 'node:fs/promises';
import path from 'node:path';
import manifest from '../../package.json';
import { projectRoot, run } from './processes';

/** Packs what `npm run build` left in dist. */
export async function packageExtension(file = path.join(projectRoot, 'out', 'llm-lens.vsix')): Promise<string> {
  await mkdir(path.dirname(file), { recursive: true });
  const unhosted = 'repository' in manifest ? [] : ['--allow-missing-repository', '--no-rewrite-relative-links'];
  const flags = ['--no-dependencies', ...unhosted];
  await run(process.execPath, [require.resolve('@vscode/vsce/vsce'), 'package', ...flags, '--out', file], {
    cwd: projectRoot,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  return file;
}
