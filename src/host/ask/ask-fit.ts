// The questions that go before a load.
import * as vscode from 'vscode';
import { cancelled, toFailure } from '../../core/base/failure';
import { orElse } from '../../core/base/log';
import { answerFor, canForecast, type FitAnswer } from '../../core/fit/answer';
import { FORESEEN_WORDS, summarizeAnswer } from '../../core/fit/fit-facts';
import type { ForecastBasis } from '../../core/fit/forecast-basis';
import { changeSettings, describeSettings } from '../../core/fit/settings';
import { canPreload, type LoadSettings } from '../../core/runtimes/endpoint';
import { readLoadSettings } from '../../core/runtimes/model-control';
import { idOf, type Target } from '../../core/runtimes/target';
import { formatCount } from '../../core/text/format';
import { commandId } from '../base/ids';
import type { Forecasts } from '../servers/forecasts';
import { asPlainText } from '../base/notify';

const WAIT_MS = 5000;

/** Null where there is none. A load never fails, or waits long, for want of a forecast. */
export async function tryForecast(forecasts: Forecasts, target: Target): Promise<ForecastBasis | null> {
  if (!canForecast(target.endpoint, target.model)) return null;
  return forecasts.read(target, AbortSignal.timeout(WAIT_MS)).catch(orElse(null, 'The forecast for a load', 'debug'));
}

function answerAt(basis: ForecastBasis | null, contextLength: number | null | undefined): FitAnswer | null {
  if (!basis?.room) return null;
  const { source, settings, room } = basis;
  return answerFor(source, changeSettings(settings, { contextSize: contextLength ?? undefined }), room);
}

/** Resolves with the settings to load it with. */
export async function confirmFit(
  target: Target,
  basis: ForecastBasis | null,
  wanted: LoadSettings,
): Promise<LoadSettings> {
  const { endpoint, model } = target;
  const answer = answerAt(basis, wanted.contextLength);
  const staysAsItIs = model.loaded && (wanted.contextLength ?? model.contextLength) === model.contextLength;
  if (!answer || answer.fits || staysAsItIs) return wanted;

  const canShorten = answer.maxContext > 0 && canPreload(endpoint, model, 'contextLength');
  const [shorter, anyway] = [`Load with ${formatCount(answer.maxContext)} Tokens`, 'Load Anyway'];
  const choice = await vscode.window.showWarningMessage(
    `${model.id} ${FORESEEN_WORDS[answer.verdict]} (${describeSettings(answer)}).`,
    { modal: true, detail: [...summarizeAnswer(answer), ...answer.notes].join('\n') },
    ...(canShorten ? [shorter] : []),
    anyway,
  );
  if (choice === undefined) throw cancelled();
  return choice === shorter ? { ...wanted, contextLength: answer.maxContext } : wanted;
}

/** Answers "will it fit?" for the size as it is typed. */
export function askContextSize({ endpoint, model }: Target, basis: ForecastBasis | null): Promise<string> {
  const { Error, Info, Warning } = vscode.InputBoxValidationSeverity;
  const remark = (text: string): vscode.InputBoxValidationMessage | undefined => {
    try {
      const answer = answerAt(basis, readLoadSettings('', text).contextLength);
      if (!answer) return undefined;
      const start = `${text.trim() === '' ? 'Left empty, ' : ''}${describeSettings(answer)}.`;
      const message = asPlainText(
        [start, ...summarizeAnswer(answer), ...(answer.mayOutgrow ? answer.notes : [])].join(' '),
      );
      return { message, severity: answer.fits && !answer.mayOutgrow ? Info : Warning };
    } catch (error) {
      return { message: asPlainText(toFailure(error).message), severity: Error };
    }
  };
  const box = Object.assign(vscode.window.createInputBox(), {
    title: 'Context Size',
    prompt: 'In tokens. Leave empty for the usual.',
    placeholder: 'In tokens, such as 8192 or 32k',
    ignoreFocusOut: true,
    buttons: basis ? [{ iconPath: new vscode.ThemeIcon('graph-line'), tooltip: 'Show Memory Forecast' }] : [],
    validationMessage: remark(''),
  });
  return new Promise<string>((resolve, reject) => {
    const row = idOf({ endpoint, model });
    box.onDidTriggerButton(() => vscode.commands.executeCommand(commandId('showForecast'), row));
    box.onDidChangeValue((text) => (box.validationMessage = remark(text)));
    box.onDidAccept(() => remark(box.value)?.severity !== Error && resolve(box.value));
    box.onDidHide(() => reject(cancelled()));
    box.show();
  }).finally(() => box.dispose());
}
