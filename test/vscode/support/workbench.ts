import assert from 'node:assert/strict';
import { mkdirSync } from 'node:fs';
import path from 'node:path';
import { chromium, type Frame, type Locator, type Page } from 'playwright-core';
import * as vscode from 'vscode';
import { projectRoot } from '../../../scripts/rig/processes';
import { afterTest, runCleanups } from '../../support/cleanup';
import { runSuite } from '../../support/mocha';
import { eventually } from '../../support/waiting';

/** The editor's window, driven with real mouse and keyboard events. */
export let page: Page;
const pageErrors: string[] = [];

export const execute = vscode.commands.executeCommand;

export function configure(name: string, value: unknown) {
  return vscode.workspace.getConfiguration().update(name, value, vscode.ConfigurationTarget.Global);
}

export async function connect() {
  const browser = await chromium.connectOverCDP(`http://127.0.0.1:${process.env.LLM_LENS_CDP_PORT}`);
  [page] = browser.contexts()[0].pages();
  page.setDefaultTimeout(20_000);
  page.on('console', (message) => {
    const isOurs =
      /dist\/webview|fake\.html/.test(message.location().url) || /Content Security Policy/.test(message.text());
    if (message.type() === 'error' && isOurs) pageErrors.push(message.text());
  });
  page.on('pageerror', (error) => /dist\/webview/.test(error.stack) && pageErrors.push(error.stack));
  await configure('llmLens.refreshIntervalSeconds', 1);
  // These two would take processor time from the models.
  await configure('remote.autoForwardPorts', false);
  await configure('workbench.reduceMotion', 'on');
  await execute('workbench.action.closeAuxiliaryBar');
}

export async function runEditorSuite(load: () => Promise<unknown>, timeoutMs = 240_000) {
  await connect();
  await runSuite(async () => {
    afterEach(async function () {
      if (this.currentTest.state === 'failed')
        await screenshot(`failed-${this.currentTest.title.replace(/\W+/g, '-')}`);
      await runCleanups();
      for (const command of [
        'workbench.action.closeQuickOpen',
        'workbench.action.closeAllEditors',
        'notifications.clearAll',
        'notifications.hideList',
      ])
        await execute(command);
      await configure('llmLens.discovery.enabled', false);
      await configure('llmLens.endpoints', []);
      await configure('llmLens.chat.defaults', undefined);
    });
    await load();
    describe('webviews', () => it('logged no error or CSP violation', () => assert.deepEqual(pageErrors, [])));
  }, timeoutMs);
}

export async function screenshot(name: string, clip?: { x: number; y: number; width: number; height: number }) {
  const folder = path.join(projectRoot, 'out', 'screenshots');
  mkdirSync(folder, { recursive: true });
  await page.screenshot({ path: path.join(folder, `${name}.png`), clip });
}

/** The newest webview that runs the named app. */
export function webview(app: string): Promise<Frame> {
  return eventually(async () => {
    for (const frame of page.frames().toReversed()) {
      if (
        await frame
          .locator(`body:has(script[src$="/${app}.js"]) main`)
          .count()
          .catch(() => 0)
      )
        return frame;
    }
    throw new Error(`No webview shows "${app}".`);
  });
}

export async function openSidebar(endpoints?: string[]) {
  if (endpoints) await configure('llmLens.endpoints', endpoints);
  await execute('llmLens.endpoints.focus');
  return webview('tree');
}

export function treeRow(tree: Frame, name: string) {
  return tree.getByRole('treeitem').filter({ has: tree.locator('.name').getByText(name, { exact: true }) });
}

export async function clickRowAction(tree: Frame, name: string, action: string) {
  await treeRow(tree, name).hover();
  await treeRow(tree, name).getByRole('button', { name: action, exact: true }).click();
}

const quickInput = () => page.locator('.quick-input-widget');

export async function runFromPalette(title: string) {
  await execute('workbench.action.showCommands');
  await quickInput().locator('input[type=text]').fill(`>LLM Lens: ${title}`);
  await pickItem(`LLM Lens: ${title}`);
}

export function quickItem(text: string | RegExp) {
  return quickInput().locator('.monaco-list-row').filter({ hasText: text }).first();
}

export async function pickItem(text: string | RegExp) {
  // A click at a position can land on another row while the list is still moving into place.
  await quickItem(text).waitFor();
  await quickItem(text).dispatchEvent('click');
}

export async function typeAnswer(title: string, text: string, { accept = true } = {}) {
  await quickInput().locator('.quick-input-title').getByText(title, { exact: true }).waitFor();
  await quickInput().locator('input[type=text], input[type=password]').fill(text);
  if (accept) await page.keyboard.press('Enter');
}

export async function changeSetting(label: string, value: string) {
  await quickItem('Kind').waitFor();
  await quickInput().locator('input[type=text]').fill(label);
  await pickItem(new RegExp(`^${label}`));
  await typeAnswer(label, value);
}

/** Test mode shows no toasts, so this looks in the notification centre. Returns the message's element. */
export async function notification(text: string | RegExp) {
  const message = page.locator('.notification-list-item-message').filter({ hasText: text }).first();
  await execute('notifications.showList');
  await message.waitFor();
  return message;
}

export async function finishedRun(status = 'complete') {
  const panel = await webview('run');
  await panel.locator(`main[data-status=${status}]`).waitFor({ timeout: 180_000 });
  return panel;
}

export async function setSidebarWidth(width: number) {
  const box = await page.locator('.part.sidebar').boundingBox();
  await page.mouse.move(box.x + box.width + 1, 400);
  await page.mouse.down();
  await page.mouse.move(box.x + width + 1, 400, { steps: 3 });
  await page.mouse.up();
}

export async function chooseFromContextMenu(target: Locator, title: string) {
  await target.click({ button: 'right' });
  // The menu ignores a click that comes just after it opened.
  await page.getByRole('menuitem', { name: title }).click({ delay: 300 });
}

/** Test mode refuses modal dialogs, so the next one is answered in its place. Resolves with its text. */
export function answerNextDialog(button: string | undefined) {
  const original = vscode.window.showWarningMessage;
  afterTest(() => (vscode.window.showWarningMessage = original));
  return new Promise<string>((resolve) => {
    vscode.window.showWarningMessage = async (message, { detail }, ...buttons) => {
      resolve(`${message} ${detail}`);
      return buttons.find((each) => each === button);
    };
  });
}

/** Types a path into the editor's own open or save dialog. */
export async function chooseFile(file: string) {
  const input = quickInput().locator('input[type=text]');
  await quickItem('..').waitFor();
  await eventually(async () => {
    await input.fill(file);
    await page.waitForTimeout(500);
    assert.equal(await input.inputValue(), file);
  });
  await quickInput()
    .getByRole('button', { name: /^(OK|Use)$/ })
    .click();
}
