import assert from 'node:assert/strict';
import fc from 'fast-check';
import MarkdownIt from 'markdown-it';
import { fitCode, isWholeBlock, splitFences } from '../../src/core/text/code-blocks';
import { safeMarkdown } from '../../src/core/text/safe-markdown';
import { BlockStream } from '../../webview/markdown/block-stream';
import { markdown } from '../../webview/markdown/parser';

const SEEDED = { seed: 5, numRuns: 400 };
const textOf = (pieces: string[], maxLength: number) =>
  fc.array(fc.constantFrom(...pieces), { maxLength, size: 'max' }).map((all) => all.join(''));

function streamed(text: string, step: number) {
  const stream = new BlockStream();
  const events = [];
  let longestLive = 0;
  for (let at = 0; at < text.length; at += step) {
    events.push(...stream.push(text.slice(at, at + step)));
    longestLive = Math.max(longestLive, stream.live.length);
  }
  const blocks = [...events, ...stream.end()].filter(({ type }) => type === 'block');
  return { html: blocks.map(({ source }) => markdown.render(source)).join(''), longestLive };
}

describe('streamed Markdown', () => {
  it('ends as the whole text would be drawn, wherever it was split', () => {
    const lines = [
      'text\n',
      '\n',
      '# Title\n',
      '- item\n',
      '1. one\n',
      '  more\n',
      '```js\n',
      '```\n',
      '> quote\n',
      '| a | b |\n|---|---|\n',
      '---\n',
      '**bold**\n',
    ];
    fc.assert(
      fc.property(textOf(lines, 20), fc.integer({ min: 1, max: 9 }), (text, step) =>
        assert.equal(streamed(text, step).html, markdown.render(text)),
      ),
      SEEDED,
    );
  });

  it('parses a bounded end again for each token, however long one block grows', () => {
    const blocks = [
      'word '.repeat(3000),
      '字'.repeat(9000),
      `\`\`\`py\n${'# not a title\n\n'.repeat(900)}\`\`\``,
      `| a | b |\n|---|---|\n${'| 1 | 2 |\n'.repeat(900)}`,
      '- item\n'.repeat(1500),
    ];
    for (const block of blocks) {
      const text = `Before\n\n${block}\n\nAfter\n`;
      const { html, longestLive } = streamed(text, 17);
      assert.equal(html, markdown.render(text));
      assert.ok(longestLive < 1300);
    }
  });
});

describe("a reply's Markdown for other renderers", () => {
  const permissive = new MarkdownIt({ html: true });
  permissive.validateLink = () => true;

  it('holds no image, HTML or command link, and leaves no fence open', () => {
    const pieces = [
      '![a]',
      '[b]',
      '(command:x)',
      '(https://h/)',
      ': command:x',
      ': https://h/',
      '<img src=x>',
      '<command:x>',
      '<!--',
      '-->',
      '`',
      '```',
      '~~~',
      '\n',
      '\n\n',
      '    ',
      '- ',
      '> ',
      '\\',
      '|',
      '!',
      '\r',
    ];
    fc.assert(
      fc.property(textOf(pieces, 14), (text) => {
        const html = permissive.render(`${safeMarkdown(text)}\n\n# End`);
        assert.doesNotMatch(html, /<img|<!--|href="(?!https:)/);
        assert.match(html, /<h1>End/);
      }),
      { ...SEEDED, numRuns: 3000 },
    );
  });

  it('keeps formatting, web links and code', () => {
    const text = '**Use** `Array<T>`, see [docs](https://example.com).\n\n```html\n<img src="x">\n```';
    assert.equal(safeMarkdown(text), text);
  });
});

describe('code from a reply', () => {
  it('is found in lists, in longer fences and unfinished', () => {
    const blocks = splitFences('1. Do:\n   ```js\n   if (a)\n     b();\n   ```\n````md\n```\n````\n~~~\nopen').filter(
      ({ kind }) => kind === 'code',
    );
    assert.deepEqual(
      blocks.map(({ text }) => text),
      ['if (a)\n  b();', '```', 'open'],
    );
  });

  it('is whole only once its own fence has closed, wherever the reply is cut', () => {
    const isWhole = (text: string) => splitFences(text).some((each) => each.kind === 'code' && isWholeBlock(each));
    const reply = 'So:\n````md\n# Use\n```sh\nrun\n```\nDone\n````';
    for (let end = 0; end <= reply.length; end++) assert.equal(isWhole(reply.slice(0, end)), end === reply.length);
    assert.equal(isWhole('```md\n# Use\n```sh\nrun\n```\nDo'), false);
  });

  it('takes the indentation and ending of what it replaces', () => {
    assert.equal(fitCode('if a:\n  b\n', '    old\n', ''), '    if a:\n      b\n');
    assert.equal(fitCode('    new', '    old\r\n', ''), '    new\r\n');
    assert.equal(fitCode('if (a) {\n  b;\n}', 'if (x) {\n    y;\n  }', '  '), 'if (a) {\n    b;\n  }');
    assert.equal(fitCode('if (a) {\n    b;\n  }', 'if (x) {\n    y;\n  }', '  '), 'if (a) {\n    b;\n  }');
    assert.equal(fitCode('a + b', 'a - b', '  return '), 'a + b');
  });
});
