import * as vscode from 'vscode';
import { DIAGNOSIS_STEPS, diagnose, type DiagnosisStep } from '../../core/models/diagnose';
import { canChat } from '../../core/runtimes/endpoint';
import { shortAddress } from '../../core/text/format';
import { pickModel } from '../ask/pick';
import { asPlainText } from '../base/notify';
import type { Servers } from '../servers/servers';

const ICONS = { ok: 'pass', failed: 'error', skipped: 'dash' };
const ASK_TOKEN = { label: '$(play) Ask for One Token…', description: 'This may load the model', alwaysShow: true };

/** Shows the checks in a quick pick, adding each as it ends. */
export async function diagnoseEndpoint(servers: Servers, url: string, model?: string): Promise<void> {
  const picker = Object.assign(vscode.window.createQuickPick(), {
    title: asPlainText(`Diagnose ${shortAddress(url)}`),
    busy: true,
    ignoreFocusOut: true,
  });
  const abort = new AbortController();
  const chosen = new Promise<vscode.QuickPickItem | undefined>((resolve) => {
    picker.onDidAccept(() => resolve(picker.selectedItems[0]));
    picker.onDidHide(() => (abort.abort(), resolve(undefined)));
  });
  const onCheck = ({ step, status, message }: DiagnosisStep): void => {
    if (step !== 'token' || status !== 'skipped')
      picker.items = [
        ...picker.items,
        { label: `$(${ICONS[status]}) ${DIAGNOSIS_STEPS[step]}`, description: asPlainText(message) },
      ];
  };
  picker.show();
  try {
    const failure = (await diagnose(servers.accessTo(url), { signal: abort.signal, model, onCheck })).find(
      ({ status }) => status === 'failed',
    );
    picker.busy = false;
    picker.placeholder = failure ? `It fails at: ${DIAGNOSIS_STEPS[failure.step]}` : 'Every step works';
    // The failure is also shown as a notification, since a row of the quick pick cuts a long remedy short.
    if (failure)
      void vscode.window.showErrorMessage(asPlainText(`${DIAGNOSIS_STEPS[failure.step]}: ${failure.message}`));
    else if (model === undefined) picker.items = [...picker.items, ASK_TOKEN];
    if ((await chosen) !== ASK_TOKEN) return;
  } finally {
    picker.dispose();
  }
  const target = await pickModel(
    servers,
    { url },
    {
      title: 'Ask for One Token',
      whenEmpty: 'This server has no chat model.',
      fits: (each) => canChat(each.model),
    },
  );
  await diagnoseEndpoint(servers, url, target.model.id);
}
