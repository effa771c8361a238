import type * as vscode from 'vscode';
import { orElse } from '../../core/base/log';
import { targetKey } from '../../core/runtimes/likeliest-first';
import type { TargetId } from '../../core/runtimes/target';

const KEY = 'models.recent';
const KEPT = 10;
const SAVE_MS = 1000;

/** The models that were called last, for the order of pickers. */
export class RecentModels {
  private unsaved: string[] | undefined;

  constructor(private readonly memory: vscode.Memento) {}

  /** `targetKey`s, the latest first. */
  get keys(): string[] {
    return this.unsaved ?? this.memory.get<string[]>(KEY, []);
  }

  note(used: TargetId): void {
    const key = targetKey(used);
    if (this.keys[0] === key || used.model === '') return;
    // Not saved at once, since a program can alternate between two models many times a second.
    if (!this.unsaved) setTimeout(() => this.save(), SAVE_MS).unref();
    this.unsaved = [key, ...this.keys.filter((each) => each !== key)].slice(0, KEPT);
  }

  private save(): void {
    this.memory.update(KEY, this.unsaved).then(undefined, orElse(undefined, 'Remembering the last models'));
    this.unsaved = undefined;
  }
}
