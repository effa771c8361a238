import * as vscode from 'vscode';
import { cancelled, toFailure } from '../../core/base/failure';
import { asPlainText } from '../base/notify';

/** `check` throws for a text that is wrong, and its message is shown while the user types. */
export function validatorFor(check: (text: string) => unknown): (text: string) => string | null {
  return (text) => {
    try {
      if (text.trim() !== '') check(text);
      return null;
    } catch (error) {
      return asPlainText(toFailure(error).message);
    }
  };
}

export async function askText(options: vscode.InputBoxOptions, check: (text: string) => unknown): Promise<string> {
  const validateInput = validatorFor(check);
  const text = await vscode.window.showInputBox({ ...options, ignoreFocusOut: true, validateInput });
  if (text === undefined) throw cancelled();
  return text;
}
