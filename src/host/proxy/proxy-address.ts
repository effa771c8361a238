import { hostname } from 'node:os';
import * as vscode from 'vscode';
import { asPlainText, inform } from '../base/notify';
import { reachOfProxy } from '../servers/whose-localhost';

/** In a remote window, says on which machine a proxy's address works, and offers one for the other. */
export async function explainProxyAddress(
  address: string,
  { extensionKind }: vscode.Extension<unknown>,
): Promise<void> {
  const reach = reachOfProxy(address, {
    remoteName: vscode.env.remoteName,
    runsRemotely: extensionKind === vscode.ExtensionKind.Workspace,
    hostname: hostname(),
  });
  if (!reach) return;
  const { note, other } = reach;
  const buttons = other ? [`Copy Address for ${other.where}`] : [];
  const chosen = await vscode.window.showInformationMessage(asPlainText(note), ...buttons);
  if (!chosen || !other) return;
  // Only when asked, since forwarding opens the proxy, and the server's key with it, to another machine.
  const outside =
    other.address ?? (await vscode.env.asExternalUri(vscode.Uri.parse(address))).toString(true).replace(/\/$/, '');
  await vscode.env.clipboard.writeText(outside);
  // In a browser the editor forwards through a web address, which has a login and another host name.
  const isDirect = other.address !== null || /^http:\/\/(localhost|127\.0\.0\.1):\d+$/.test(outside);
  const port = new URL(address).port;
  inform(
    isDirect
      ? `Copied ${outside}.`
      : `Copied ${outside}, which may work only in this browser. For other programs, forward port ${port}, as with "ssh -L".`,
  );
}
