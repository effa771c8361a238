import * as vscode from 'vscode';
import type { Run } from '../../core/bench/run';
import { cancelled, LensError } from '../../core/failure';
import { joinFacts, shortAddress } from '../../core/format';
import { localTime, titleOf } from '../../core/report/run-facts';
import type { RunArchive } from '../../core/runs/run-archive';
import { asPlainText, confirm, reportFailure } from '../notify';

type Item = vscode.QuickPickItem & { id: string };

/** Returns the chosen run's id. Each row also has a Delete button. */
export async function pickSavedRun(archive: RunArchive): Promise<string> {
  const buttons = [{ iconPath: new vscode.ThemeIcon('trash'), tooltip: 'Delete Run' }];
  const items = await listItems(archive, [], 'There are no saved runs. Make one with "LLM Lens: Benchmark Model".');
  const picker = Object.assign(vscode.window.createQuickPick<Item>(), {
    title: 'Benchmark Runs',
    items: items.map((item) => ({ ...item, buttons })),
    matchOnDescription: true,
  });
  const { item, remove } = await new Promise<{ item: Item; remove: boolean }>((resolve, reject) => {
    picker.onDidAccept(() => picker.selectedItems[0] && resolve({ item: picker.selectedItems[0], remove: false }));
    picker.onDidTriggerItemButton((event) => resolve({ item: event.item, remove: true }));
    picker.onDidHide(() => reject(cancelled()));
    picker.show();
  }).finally(() => picker.dispose());
  if (!remove) return item.id;

  if (await confirm('Delete this run?', joinFacts(item.label, item.description), 'Delete')) {
    await archive.delete(item.id);
    if (items.length === 1) throw cancelled();
  }
  return pickSavedRun(archive);
}

export async function pickSavedRuns(archive: RunArchive, except: string[]): Promise<string[]> {
  const items = await listItems(
    archive,
    except,
    'There is no other saved run to lay over this one. Run another benchmark first.',
  );
  const chosen = await vscode.window.showQuickPick(items, {
    title: 'Lay Runs over This One',
    canPickMany: true,
    matchOnDescription: true,
  });
  return (chosen ?? []).map(({ id }) => id);
}

async function listItems(archive: RunArchive, except: string[], whenEmpty: string): Promise<Item[]> {
  const { runs, problems } = await archive.list();
  for (const problem of problems) reportFailure(new LensError('file', problem));
  const items = runs.filter(({ id }) => !except.includes(id)).map(itemFor);
  if (items.length === 0) throw new LensError('not-found', whenEmpty);
  return items;
}

function itemFor(run: Run): Item {
  const { id, startedAt, endpoint, status, simulated, finding } = run;
  return {
    id,
    label: asPlainText(titleOf(run)),
    description: joinFacts(
      localTime(startedAt),
      shortAddress(endpoint.url),
      status !== 'complete' && status,
      simulated && 'simulated',
    ),
    detail: asPlainText(finding),
  };
}
