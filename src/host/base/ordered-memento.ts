import type * as vscode from 'vscode';
import { oneAtATime } from '../../core/base/one-at-a-time';

/**
 * VS Code saves an extension's whole state at each update, and then sends that copy back. The copy replaces whatever
 * was changed meanwhile. So updates are made one at a time, and one that still waits can already be read.
 */
export class OrderedMemento implements vscode.Memento {
  private readonly unsaved = new Map<string, unknown>();
  private readonly inTurn = oneAtATime();

  constructor(private readonly memento: vscode.Memento) {}

  keys(): string[] {
    return [...new Set([...this.memento.keys(), ...this.unsaved.keys()])];
  }

  get<Value>(key: string, defaultValue?: Value): Value {
    return ((this.unsaved.has(key) ? this.unsaved.get(key) : this.memento.get(key)) ?? defaultValue) as Value;
  }

  async update(key: string, value: unknown): Promise<void> {
    this.unsaved.set(key, value);
    await this.inTurn(() => this.memento.update(key, value));
    if (this.unsaved.get(key) === value) this.unsaved.delete(key);
  }
}
