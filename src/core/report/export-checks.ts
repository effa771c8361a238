import type { CheckResult, CheckRun } from '../checks/check-run';
import { toCsv, type Cell } from '../text/csv';
import { joinFacts } from '../text/format';
import { tabulate } from '../text/table';
import { checkFactsOf, checkTitleOf, describeFault } from './check-facts';
import { readExportStyles, type ExportFormat } from './export-run';
import { markdownReport, markdownTable } from './markdown';

const COLUMNS: Record<string, (row: { run: CheckRun; check: CheckResult }) => Cell> = {
  run: ({ run }) => run.id,
  simulated: ({ run }) => run.simulated,
  endpoint: ({ run }) => run.endpoint.url,
  model: ({ run }) => run.model,
  name: ({ check }) => check.name,
  result: ({ check }) => check.result,
  fault: ({ check }) => check.fault,
  evidence: ({ check }) => check.evidence,
  remedy: ({ check }) => check.remedy,
};

/** Several follow each other. */
export async function renderChecks(
  runs: [CheckRun, ...CheckRun[]],
  format: ExportFormat,
  bundleDirectory: string,
): Promise<string> {
  switch (format) {
    case 'json':
      return `${JSON.stringify(runs.length > 1 ? { runs } : runs[0], null, 2)}\n`;
    case 'csv':
      return toCsv(
        COLUMNS,
        runs.flatMap((run) => run.checks.map((check) => ({ run, check }))),
      );
    case 'md':
      return runs.map(toMarkdown).join('\n');
    case 'html':
      return (await import('./html')).checksToHtml(runs, await readExportStyles(bundleDirectory));
  }
}

function toMarkdown(run: CheckRun): string {
  const table = tabulate<CheckResult>(
    'Checks',
    [
      ['Check', ({ title }) => title, 'text'],
      ['Result', (check) => joinFacts(check.result, describeFault(check)), 'text'],
      ['Evidence', ({ evidence }) => evidence, 'text'],
      ['Remedy', ({ remedy }) => remedy ?? '', 'text'],
    ],
    run.checks,
  );
  return markdownReport({ ...run, title: checkTitleOf(run), facts: checkFactsOf(run) }, [markdownTable(table)]);
}
