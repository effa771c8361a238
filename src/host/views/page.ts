import { randomBytes } from 'node:crypto';
import * as v from 'valibot';
import * as vscode from 'vscode';
import { reportFailure } from '../notify';

export interface Page<Outgoing> extends vscode.Disposable {
  post(message: Outgoing): void;
}

/** Fills a webview with one of our apps. Its messages are checked, and nothing outside the bundle can load. */
export function openPage<Incoming, Outgoing>(
  webview: vscode.Webview,
  options: {
    bundle: vscode.Uri;
    app: string;
    schema: v.GenericSchema<Incoming>;
    /** For replies: attached images, and the inline styles of maths and diagrams. Neither can reach the network. */
    richText?: boolean;
    onMessage: (message: Incoming) => unknown;
  },
): Page<Outgoing> {
  const root = vscode.Uri.joinPath(options.bundle, 'webview');
  const asset = (extension: string): string =>
    webview.asWebviewUri(vscode.Uri.joinPath(root, `${options.app}.${extension}`)).toString();
  const nonce = randomBytes(16).toString('base64');
  const policy = [
    "default-src 'none'",
    `script-src 'nonce-${nonce}'`,
    `style-src ${webview.cspSource} ${options.richText ? "'unsafe-inline'" : `'nonce-${nonce}'`}`,
    `font-src ${webview.cspSource}`,
    ...(options.richText ? ['img-src data:'] : []),
  ].join('; ');

  const listener = webview.onDidReceiveMessage(async (message: unknown) => {
    try {
      await options.onMessage(v.parse(options.schema, message));
    } catch (error) {
      reportFailure(error);
    }
  });
  webview.options = { enableScripts: true, localResourceRoots: [root] };
  // The toolkit reads the csp-nonce tag for the one style element that it adds.
  webview.html = `<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta http-equiv="Content-Security-Policy" content="${policy}">
    <meta property="csp-nonce" content="${nonce}">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>LLM Lens</title>
    <link rel="stylesheet" href="${asset('css')}">
  </head>
  <body><div id="root"></div><script type="module" nonce="${nonce}" src="${asset('js')}"></script></body>
</html>`;

  let open = true;
  return {
    post: (message) => void (open && webview.postMessage(message)),
    dispose() {
      open = false;
      listener.dispose();
    },
  };
}
