// The benchmark form's view of the first requests from a file of prompts.
import * as vscode from 'vscode';
import { toFailure } from '../../core/base/failure';
import { excerpt } from '../../core/base/json';
import type { BenchConfig, RepliesPlan } from '../../core/bench/for-commands';
import { dryRun, type PlannedRequest } from '../../core/bench/dry-run';
import type { DatasetPrompt } from '../../core/dataset/prompt';
import type { Target } from '../../core/runtimes/target';
import { countOf, formatCount, joinFacts } from '../../core/text/format';
import { asPlainText } from '../base/notify';

const SCHEME = 'llm-lens-request';
/** The form's names for the flags that an error can recommend. */
const SETTING_NAMES = {
  '--prompt-field': '"Field of the prompts"',
  '--dataset-format': '"Format of the prompts"',
  '--encoding': '"Encoding of the prompts"',
};

export type PreviewItem = vscode.QuickPickItem & { request?: PlannedRequest | undefined };

export interface Preview {
  fault: string | null;
  /** For the line that starts the run. */
  summary: string;
  items: PreviewItem[];
}

export async function previewRequests(config: BenchConfig, target: Target, replies?: RepliesPlan): Promise<Preview> {
  const summary = 'your prompts';
  if (config.dataset === null) return { fault: null, summary, items: [] };
  const left = replies?.earlier?.remaining.length;
  if (left === 0) return { fault: null, summary: 'every prompt has a reply', items: [] };
  try {
    const { first, requests, prompts, notes } = await dryRun(config, [target], { replies });
    const items: PreviewItem[] = [
      { label: 'First requests', kind: vscode.QuickPickItemKind.Separator },
      ...first.map((prompt, index) => ({ ...describe(prompt, config), request: requests[index] })),
      ...notes.map((note) => noteItem('$(info)', inFormTerms(note))),
    ];
    return {
      fault: null,
      summary: joinFacts(
        summary,
        left ? `${formatCount(left)} left` : prompts !== null && `${formatCount(prompts)} in the file`,
      ),
      items,
    };
  } catch (error) {
    // A line of the list is cut at its end, which is where the remedy stands.
    const [fault = '', ...remedies] = inFormTerms(toFailure(error).message).split(/(?<=\.) (?=[A-Z])/);
    return { fault, summary, items: remedies.map((remedy) => noteItem('$(lightbulb)', remedy)) };
  }
}

function describe({ messages, tools, maxTokens }: DatasetPrompt, { outputTokens }: BenchConfig): vscode.QuickPickItem {
  const earlier = messages.slice(0, -1).filter(({ role }) => role !== 'system').length;
  const limit = outputTokens ?? maxTokens;
  return {
    label: `$(comment) ${asPlainText(excerpt(messages.at(-1)?.content ?? '', 200))}`,
    detail: joinFacts(
      messages.some(({ role }) => role === 'system') && 'system prompt',
      earlier > 0 && countOf(earlier, 'earlier message'),
      tools && countOf(tools.length, 'tool'),
      limit === null ? 'no limit on the reply' : `up to ${countOf(limit, 'token')} out`,
    ),
  };
}

function noteItem(icon: string, text: string): PreviewItem {
  return { label: icon, description: asPlainText(text) };
}

function inFormTerms(text: string): string {
  return Object.entries(SETTING_NAMES).reduce((sofar, [flag, name]) => sofar.replaceAll(flag, name), text);
}

/** Opens the body read-only, so that closing it asks nothing. */
export async function showRequest({ id, url, body }: PlannedRequest): Promise<void> {
  const provider = vscode.workspace.registerTextDocumentContentProvider(SCHEME, {
    provideTextDocumentContent: () => JSON.stringify(body, null, 2),
  });
  try {
    const name = `/Request ${excerpt(id ?? '', 40).replaceAll('/', ' ')}.json`;
    // The editor keeps a document by its address, and the settings may have changed since it was last shown.
    await vscode.window.showTextDocument(vscode.Uri.from({ scheme: SCHEME, path: name, query: String(Date.now()) }));
  } finally {
    provider.dispose();
  }
  // The whole form would cover the request.
  await vscode.window.showQuickPick(['$(arrow-left) Back to the benchmark'], {
    placeHolder: `POST ${url}`,
    ignoreFocusOut: true,
  });
}
