// The files that a command writes for the user. In the editor, the Save dialog asks before it replaces one.
import { Option } from 'commander';
import { checkTargets } from '../core/base/check-targets';
import { existingContent } from '../core/base/existing-content';
import { LensError } from '../core/base/failure';
import { isReport } from '../core/report/is-report';

export interface OutputFlags {
  out?: string[];
  overwrite?: true;
}

/** Given the start of an existing file, says why it must stay, as in "is not a report". Null lets it be replaced. */
export type ReasonToKeep = (start: string, file: string) => string | null | Promise<string | null>;

export const overwriteOption = (): Option =>
  new Option('--overwrite', 'replace the files that this command writes, whatever they hold');

export const unlessReport = (start: string): string | null => (isReport(start) ? null : 'is not a report of LLM Lens');

/** Refuses, before the work begins, files that cannot be written or that hold something worth keeping. */
export async function checkOutputFiles(
  flags: OutputFlags,
  reasonToKeep: ReasonToKeep = unlessReport,
  promptFiles: (string | null)[] = [],
): Promise<void> {
  await checkTargets([...new Set(flags.out)], promptFiles);
  await protectExisting(flags, reasonToKeep);
}

export async function protectExisting({ out, overwrite }: OutputFlags, reasonToKeep: ReasonToKeep): Promise<void> {
  if (overwrite) return;
  const refusals: string[] = [];
  for (const file of new Set(out)) {
    const start = await existingContent(file);
    const reason = start === null ? null : await reasonToKeep(start, file);
    if (reason) refusals.push(`${file} already exists, and ${reason}.`);
  }
  if (refusals.length > 0)
    throw new LensError('usage', `${refusals.join(' ')} Name another file, or add --overwrite to replace it.`);
}
