import * as vscode from 'vscode';
import type { TargetId } from '../../core/runtimes/target';

/** What LLM Lens is doing to which model, for the tree to show. */
export class Activities implements vscode.Disposable {
  private readonly current = new Set<TargetId & { label: string }>();
  private readonly changed = new vscode.EventEmitter<void>();
  readonly onDidChange = this.changed.event;

  of(url: string, model: string): string | null {
    return [...this.current].findLast((each) => each.url === url && each.model === model)?.label ?? null;
  }

  /** Whether anything is being done to a model of that server, by default of any. */
  isOn(url?: string): boolean {
    return [...this.current].some((each) => url === undefined || each.url === url);
  }

  async during<T>(label: string, targets: TargetId[], work: () => Promise<T>): Promise<T> {
    const entries = targets.map(({ url, model }) => ({ url, model, label }));
    for (const entry of entries) this.current.add(entry);
    this.changed.fire();
    try {
      return await work();
    } finally {
      for (const entry of entries) this.current.delete(entry);
      this.changed.fire();
    }
  }

  dispose(): void {
    this.changed.dispose();
  }
}
