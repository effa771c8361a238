import * as vscode from 'vscode';
import { cancelled } from '../../core/base/failure';
import { basicLogin, bearerKey, customHeader, type Credentials } from '../../core/http/credentials';
import { isLocal } from '../../core/http/http-proxy';
import { shortAddress } from '../../core/text/format';
import { askText } from '../ask/ask-text';
import { asPlainText } from '../base/notify';

/** Resolves to undefined if the user chooses no credentials. `reason` tells them why they are asked. */
export async function askCredentials(url: string, reason: string): Promise<Credentials | undefined> {
  const exposed =
    url.startsWith('http:') && !isLocal(url) ? ' This address is plain HTTP, so it travels unencrypted.' : '';
  const secret = (title: string, check: (text: string) => unknown): Promise<string> =>
    askText(
      {
        title,
        password: true,
        prompt: `Kept in VS Code's secret storage, and sent only to ${new URL(url).origin}.${exposed}`,
      },
      check,
    );
  const kinds = [
    {
      label: 'API Key',
      description: 'Authorization: Bearer',
      ask: async () => bearerKey(await secret('API Key', bearerKey)),
    },
    {
      label: 'User Name and Password',
      description: 'Authorization: Basic',
      ask: async () =>
        basicLogin((await askText({ title: 'User Name' }, String)).trim(), await secret('Password', String)),
    },
    {
      label: 'Custom Header',
      description: 'such as X-API-Key',
      async ask() {
        const name = await askText({ title: 'Header Name', value: 'X-API-Key' }, (text) => customHeader(text, 'x'));
        return customHeader(name, await secret('Header Value', (text) => customHeader(name, text)));
      },
    },
    { label: 'None', description: 'no key', ask: () => Promise.resolve(undefined) },
  ];
  const kind = await vscode.window.showQuickPick(kinds, {
    title: asPlainText(`Sign in to ${shortAddress(url)}`),
    placeHolder: reason,
    ignoreFocusOut: true,
  });
  if (!kind) throw cancelled();
  return kind.ask();
}
