// Writes the pictures for the README and for design review to out/screenshots.
import { runEditorSuite } from '../vscode/support/workbench';

export const run = () => runEditorSuite(() => import('./views.shots'));
