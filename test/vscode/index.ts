import { runEditorSuite } from './support/workbench';

export const run = () =>
  runEditorSuite(async () => {
    await import('./tree.test');
    await import('./benchmark.test');
  });
