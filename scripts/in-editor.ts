// Usage: in-editor.ts ENTRY EDITOR_JSON. Apart from test.ts so that it can run in a network namespace.
import { runInEditor, type Editor } from './rig/editor';
import { runScript } from './rig/processes';

runScript(async () => {
  const [entry = '', editor = ''] = process.argv.slice(2);
  process.exit((await runInEditor(JSON.parse(editor) as Editor, entry)) ? 0 : 1);
});
