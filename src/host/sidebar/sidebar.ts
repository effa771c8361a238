import type * as vscode from 'vscode';
import { LensError } from '../../core/base/failure';
import { asObject, asText } from '../../core/base/json';
import { countOf } from '../../core/text/format';
import type { Benchmarks } from '../bench/benchmarks';
import type { ChatPages } from '../chat/chat-pages';
import type { Chats } from '../chat/chats';
import type { Checks } from '../checks/checks';
import type { CallHistory } from '../calls/call-history';
import type { SessionsPanel } from '../agents/sessions-panel';
import type { CommandTable, SectionId } from '../base/ids';
import { confirm } from '../base/notify';
import { chatRows } from './chat-rows';
import type { SectionFrame } from './register';
import { runRows } from './run-rows';
import { Section, type RowSource } from './section';
import { sessionRows } from './session-rows';

interface Parts {
  history: CallHistory;
  sessions: SessionsPanel;
  benchmarks: Benchmarks;
  checks: Checks;
  chats: Chats;
  chatPages: ChatPages;
}

/** The native sections below the endpoints, and the commands on their rows. */
export class Sidebar implements vscode.Disposable {
  private readonly sources: Record<SectionId, RowSource>;
  private readonly sections = new Map<SectionId, Section>();

  readonly commands: CommandTable<
    'openSession' | 'openRun' | 'repeatRun' | 'exportRun' | 'compareRuns' | 'deleteRun' | 'openChat' | 'deleteChat'
  > = {
    openSession: (_row, argument) => this.parts.sessions.show(requireId(argument)),
    openRun: (_row, argument) => this.parts.benchmarks.show(requireId(argument), (run) => this.parts.checks.open(run)),
    repeatRun: (_row, argument) => this.parts.benchmarks.repeatSaved(requireId(argument)),
    exportRun: (_row, argument) => this.parts.benchmarks.exportSaved(requireId(argument)),
    compareRuns: (_row, argument) =>
      this.parts.benchmarks.compare(this.chosen('llmLens.runList', argument, ['run']).map(requireId)),
    deleteRun: (_row, argument) =>
      deleteAll('run', this.chosen('llmLens.runList', argument, ['run', 'check']), (id) =>
        this.parts.benchmarks.delete(id),
      ),
    openChat: (_row, argument) => this.parts.chatPages.show(requireId(argument)),
    deleteChat: (_row, argument) =>
      deleteAll('chat', this.chosen('llmLens.chatList', argument, ['chat']), (id) => this.parts.chats.delete(id)),
  };

  constructor(private readonly parts: Parts) {
    this.sources = {
      'llmLens.sessionList': sessionRows(parts.history),
      'llmLens.runList': runRows(parts.benchmarks),
      'llmLens.chatList': chatRows(parts.chats.archive),
    };
  }

  rowsOf(frame: SectionFrame): Promise<vscode.TreeItem[]> {
    const section = this.sections.get(frame.id) ?? new Section(frame, this.sources[frame.id]);
    this.sections.set(frame.id, section);
    return section.rows;
  }

  dispose(): void {
    for (const section of this.sections.values()) section.dispose();
  }

  /** As in the Explorer, a command acts on the selection, unless it was given a row outside it. */
  private chosen(id: SectionId, argument: unknown, types: string[]): vscode.TreeItem[] {
    const selection = this.sections.get(id)?.frame.view.selection ?? [];
    const clicked = asText(asObject(argument).id);
    const isOutside = clicked && !selection.some((row) => row.id === clicked);
    return (isOutside ? [argument as vscode.TreeItem] : selection).filter((row) =>
      types.includes(row.contextValue ?? ''),
    );
  }
}

function requireId(row: unknown): string {
  const id = asText(asObject(row).id);
  if (id) return id;
  throw new LensError('usage', 'This command acts on a row of the LLM Lens sidebar. Run it from there.');
}

async function deleteAll(
  noun: string,
  rows: vscode.TreeItem[],
  remove: (id: string) => Promise<unknown>,
): Promise<void> {
  if (rows.length === 0) return;
  const question = `Delete ${rows.length === 1 ? `this ${noun}` : countOf(rows.length, noun)}?`;
  const names = rows.slice(0, 10).map(({ accessibilityInformation }) => accessibilityInformation?.label);
  if (await confirm(question, names.join('\n'), 'Delete')) for (const row of rows) await remove(requireId(row));
}
