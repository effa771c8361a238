// The choice of where the replies to the user's own prompts go.
import { existsSync } from 'node:fs';
import path from 'node:path';
import * as vscode from 'vscode';
import { cancelled, toFailure } from '../../core/base/failure';
import {
  canResume,
  planReplies,
  withReplies,
  type BenchConfig,
  type BenchJob,
  type RepliesChoice,
  type RepliesPlan,
} from '../../core/bench/for-commands';
import { countOf, formatCount, joinFacts } from '../../core/text/format';
import { asPlainText } from '../base/notify';
import { askWhereToSave } from '../base/save-file';

export const REPLIES_FILTERS = { 'JSON Lines': ['jsonl'], CSV: ['csv'] };

const WRITE = { label: 'Write to a file…', description: 'each reply is saved as it comes' };
const RESUME = { label: 'Go on with a file…', description: 'send only the prompts that have no reply in it' };
const KEEP = { label: 'Keep in the tab', description: 'to export before it closes' };

export class RepliesField {
  plan: RepliesPlan | undefined;
  private choice: RepliesChoice | undefined;

  constructor(private readonly model: string) {}

  /** Makes the plan for these settings. Returns why the run cannot start, if it cannot. */
  async check(config: BenchConfig): Promise<string | null> {
    this.plan = undefined;
    try {
      if (this.choice && config.dataset !== null) this.plan = await planReplies(config, this.model, this.choice);
      return null;
    } catch (error) {
      return toFailure(error).message;
    }
  }

  get item(): vscode.QuickPickItem {
    const earlier = this.plan?.earlier;
    const left = earlier && `${formatCount(earlier.remaining.length)} of ${countOf(earlier.size, 'prompt')} left`;
    const description = this.choice ? joinFacts(left, this.choice.file) : 'kept only until the tab closes';
    return { label: '$(save) Replies', description: asPlainText(description) };
  }

  async ask(config: BenchConfig): Promise<void> {
    const answer = await vscode.window.showQuickPick([WRITE, RESUME, KEEP], { title: 'Replies', ignoreFocusOut: true });
    if (answer === KEEP) this.choice = undefined;
    else if (answer) this.choice = (await (answer === WRITE ? askNewFile(config) : askFileToResume())) ?? this.choice;
  }
}

/** Asks where a repeated run is to put its replies, given that the first one wrote them to `file`. */
export async function askRepliesAgain(job: BenchJob, file: string): Promise<BenchJob> {
  const { config, targets } = job;
  const resume = { ...RESUME, label: asPlainText(`Go on with ${path.basename(file)}`) };
  const answer = await vscode.window.showQuickPick([WRITE, ...(canResume(config) ? [resume] : []), KEEP], {
    title: 'Repeat Run: Replies',
    placeHolder: `That run wrote its replies to ${path.basename(file)}. Where should the new ones go?`,
    ignoreFocusOut: true,
  });
  if (answer === KEEP) return job;
  const choice = answer === resume ? { file, resume: true, overwrite: false } : answer && (await askNewFile(config));
  if (!choice) throw cancelled();
  return withReplies(job, await planReplies(config, targets[0].model.id, choice));
}

async function askNewFile({ dataset }: BenchConfig): Promise<RepliesChoice | undefined> {
  const target = await askWhereToSave(`${path.parse(dataset ?? '').name}-replies.jsonl`, REPLIES_FILTERS);
  // The dialog has asked before it let the user choose a file that exists.
  return target && { file: target.fsPath, resume: false, overwrite: existsSync(target.fsPath) };
}

async function askFileToResume(): Promise<RepliesChoice | undefined> {
  const [target] = (await vscode.window.showOpenDialog({ title: 'Replies So Far', openLabel: 'Use' })) ?? [];
  return target && { file: target.fsPath, resume: true, overwrite: false };
}
