import { setTimeout as sleep } from 'node:timers/promises';
import { configure, screenshot } from '../vscode/support/workbench';

const THEMES = { light: 'Default Light Modern', contrast: 'Default High Contrast', dark: 'Default Dark Modern' };

export async function useTheme(name: keyof typeof THEMES) {
  await configure('window.autoDetectColorScheme', false);
  await configure('workbench.colorTheme', THEMES[name]);
  await sleep(1200);
}

/** Leaves the dark theme on. */
export async function inEveryTheme(name: string) {
  for (const theme of Object.keys(THEMES) as (keyof typeof THEMES)[]) {
    await useTheme(theme);
    await screenshot(`${name}-${theme}`);
  }
}
