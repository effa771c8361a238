import { startOllama } from '../../scripts/rig/model-servers';
import { afterTest } from '../support/cleanup';
import { delta, openAiServer, says, stream } from '../support/fake-server';
import * as chat from '../vscode/support/chat';
import * as ui from '../vscode/support/workbench';
import { inEveryTheme, useTheme } from './themes';

const CODE =
  'function average(values) {\n  let total = 0;\n  for (const value of values) total += value;\n  return total / values.length;\n}\n';
const SCRIPTED =
  '<think>A scripted thought.</think>## A scripted reply\n\nThe **mean** of $n$ values is\n\n$$\\bar{x} = \\frac{1}{n}\\sum_{i=1}^{n} x_i$$\n\n' +
  '```js\n// NaN for an empty list.\nconst mean = (xs) => sum(xs) / xs.length || "none" + 1;\n```\n\n| Input | Mean |\n|---|--:|\n| `[1, 2]` | 1.5 |\n\n' +
  '```mermaid\ngraph LR\nValues --> Sum --> Divide\n```';

describe('screenshots of chat', () => {
  it('inline, and on the board, on real Ollama', async () => {
    const ollama = await startOllama({ models: ['distilgpt2:82m'] });
    afterTest(ollama.stop);
    const defaults = { parameters: { maxTokens: 90, temperature: 0 } };
    await useTheme('dark');
    await ui.configure('breadcrumbs.enabled', false);
    await ui.openSidebar();
    await ui.setSidebarWidth(280);
    await chat.useModel(ollama.url, 'distilgpt2:82m', defaults);
    await chat.openCode(CODE, [0, 0, 5, 0], 'average.js');
    await chat.startInline();
    await chat.typeInline('Rewrite this with reduce. Code only.');
    await chat.finishedInline(1);
    await inEveryTheme('inline');
    await ui.execute('llmLens.inlineChat.close');

    const board = await chat.openBoard(ollama.url, 'distilgpt2:82m', defaults);
    await board.getByText('Fill Empty Cards').click();
    await board.getByText('Send All').click();
    for (const card of await board.locator('.card').all()) await chat.finishedReply(card, 0);
    await board.getByText('1 model loaded').click();
    await inEveryTheme('board');
    await board.getByText('15 Cards').click();
    await board.locator('.card').nth(14).waitFor();
    await ui.settled(board);
    await ui.screenshot('board-15');
  });

  it('in the panel, with a scripted reply', async () => {
    const server = await openAiServer(says(SCRIPTED));
    await chat.openCode(CODE, [0, 0, 0, 0], 'average.js');
    const panel = await chat.openPanel(server.url, 'm');
    await ui.screenshot('chat-empty');
    await (await chat.ask(panel, 'How is a mean computed?')).locator('.diagram img').waitFor();
    await inEveryTheme('chat');
    server.routes['/v1/chat/completions'] = stream([
      delta({ content: 'The median is' }),
      50,
      (response) => response.destroy(),
    ]);
    await chat.ask(panel, 'And a median?');
    await panel.getByRole('button', { name: 'Chat Settings' }).click();
    await ui.screenshot('chat-settings');
    await ui.setSidebarWidth(780);
    await ui.screenshot('chat-narrow');
  });
});
