import { execFileSync, type StdioOptions } from 'node:child_process';
import { npm, projectRoot } from './processes';

const listedByGit = (...args: string[]): string[] =>
  execFileSync('git', [...args, '-z'], { cwd: projectRoot, encoding: 'utf8' })
    .split('\0')
    .filter(Boolean);

/** Lints the files that differ from the last commit. */
export async function lintChanges(stdio: StdioOptions): Promise<void> {
  const changed = [
    ...listedByGit('diff', '--name-only', '--diff-filter=d', 'HEAD'),
    ...listedByGit('ls-files', '--others', '--exclude-standard'),
  ];
  const code = changed.filter((file) => /\.(tsx?|mjs)$/.test(file));
  if (changed.length > 0) await npm(['exec', '--', 'prettier', '--check', '--ignore-unknown', ...changed], { stdio });
  if (code.length > 0) await npm(['exec', '--', 'eslint', '--no-warn-ignored', ...code], { stdio });
}
