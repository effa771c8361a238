import * as vscode from 'vscode';
import { renderReplies } from '../../core/bench/for-commands';
import type { Run } from '../../core/bench/for-reports';
import { renderRuns, type ExportFormat } from '../../core/report/export-run';
import { inform } from '../base/notify';
import { saveAs } from '../base/save-file';
import { REPLIES_FILTERS } from './ask-replies';

export async function exportRuns(runs: [Run, ...Run[]], bundle: vscode.Uri): Promise<void> {
  const [run] = runs;
  const name = `llm-lens-${run.id}`;
  const prompts = runs.map(({ config }) => config.dataset);
  const toFile = (
    label: string,
    format: ExportFormat,
    description: string,
  ): vscode.QuickPickItem & { run(): Promise<void> } => ({
    label: `$(save) ${label}`,
    description,
    run: () =>
      saveAs(`${name}.${format}`, { [label]: [format] }, () => renderRuns(runs, format, bundle.fsPath), prompts),
  });
  const copy = async (): Promise<void> => {
    await vscode.env.clipboard.writeText(await renderRuns(runs, 'md', bundle.fsPath));
    inform('Copied the report as Markdown.');
  };
  const replies = {
    label: '$(save) Replies',
    description: 'the answers to your prompts; they are not kept after this tab closes',
    run: () => saveAs(`${name}-replies.jsonl`, REPLIES_FILTERS, (file) => renderReplies(run, file), prompts),
  };
  const hasReplies = run.steps.some(({ calls }) => calls.some(({ reply }) => reply));

  const choice = await vscode.window.showQuickPick(
    [
      { label: '$(copy) Copy as Markdown', description: 'for pasting into an issue', run: copy },
      toFile('HTML', 'html', 'one self-contained file, with the charts'),
      toFile('Markdown', 'md', 'the finding and tables'),
      toFile('CSV', 'csv', 'one row per call'),
      toFile('JSON', 'json', 'everything'),
      ...(hasReplies ? [replies] : []),
    ],
    { title: 'Export' },
  );
  await choice?.run();
}
