import type { Run } from '../bench/for-reports';
import { escapeMarkdown } from '../text/safe-markdown';
import type { Table } from '../text/table';
import { factsOf, noticesOf, SIMULATED_NOTICE, titleOf, warningsOf } from './run-facts';
import { tablesOf } from './tables';

export function toMarkdown(run: Run): string {
  const blocks = [
    `### LLM Lens: ${escapeMarkdown(titleOf(run))}`,
    run.simulated && `**${SIMULATED_NOTICE}**`,
    escapeMarkdown(run.finding),
    ...noticesOf(run).map((notice) => `> ${escapeMarkdown(notice)}`),
    ...tablesOf(run).flatMap((table) => [
      `**${table.title}**`,
      markdownTable(table),
      table.footnote && escapeMarkdown(table.footnote),
    ]),
    warningsOf(run)
      .map(
        ({ code, where, message }) =>
          `- ⚠ **${code}**${where && ` (${escapeMarkdown(where)})`}: ${escapeMarkdown(message)}`,
      )
      .join('\n'),
    '**What was measured**',
    factsOf(run)
      .map(([name, value]) => `- ${name}: ${escapeMarkdown(value)}`)
      .join('\n'),
  ];
  return `${blocks.filter(Boolean).join('\n\n')}\n`;
}

export function markdownTable({ columns, rows }: Table): string {
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;
  return [
    line(columns.map(({ title }) => title)),
    line(columns.map(({ numeric }) => (numeric ? '--:' : '---'))),
    ...rows.map((row) => line(row.map(escapeMarkdown))),
  ].join('\n');
}
