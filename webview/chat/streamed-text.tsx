import type { JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import type { OutputBatch } from '../../src/core/chat/backend';
import { MarkdownView } from '../markdown/markdown-view';
import { drawInTurn, withdraw } from './draw-in-turn';
import { chats, type ChatState } from './store';
import { VerbatimView } from './verbatim-view';

interface Props {
  text: string;
  verbatim: boolean;
  /** While it streams: the chat, and which of its two texts this is. */
  follows?: { chat: ChatState; field: 'text' | 'reasoning' } | undefined;
}

/** Text that may still be growing. It keeps its nodes for as long as the text only gets longer. */
export function StreamedText({ text, verbatim, follows }: Props): JSX.Element {
  const root = useRef<HTMLDivElement>(null);
  const drawn = useRef<{ view: MarkdownView | VerbatimView; text: string; ended: boolean }>(null);

  useLayoutEffect(() => {
    if (!root.current) return undefined;
    const before = drawn.current;
    if (before?.ended && before.text === text && !follows) return undefined;
    const now =
      before && !before.ended && text.startsWith(before.text)
        ? before
        : { view: new (verbatim ? VerbatimView : MarkdownView)(root.current), text: '', ended: false };
    now.view[follows ? 'append' : 'end'](text.slice(now.text.length));
    drawn.current = Object.assign(now, { text, ended: !follows });
    if (!follows) return undefined;

    const element = root.current;
    let unseen = '';
    const draw = (): void => {
      now.text += unseen;
      now.view.append(unseen);
      unseen = '';
    };
    const follow = (output: OutputBatch): void => {
      if (output[follows.field] === '') return;
      unseen += output[follows.field];
      if (chats.peek().length === 1) draw();
      else drawInTurn(element, draw);
    };
    follows.chat.followers.add(follow);
    return () => {
      follows.chat.followers.delete(follow);
      withdraw(element);
    };
  });

  return <div ref={root} class={verbatim ? 'verbatim' : 'markdown'} />;
}
