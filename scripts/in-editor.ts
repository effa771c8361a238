// Usage: in-editor.ts ENTRY [EDITOR_JSON]. A caller with no network passes the editor that it installed beforehand.
import { installEditor, runInEditor, type Editor } from './rig/editor';
import { runScript } from './rig/processes';

runScript(async () => {
  const [entry = '', installed] = process.argv.slice(2);
  const editor = installed ? (JSON.parse(installed) as Editor) : await installEditor();
  process.exit((await runInEditor(editor, entry)) ? 0 : 1);
});
