import { BlockStream, type BlockEvent } from './block-stream';
import { enrich } from './enrich';
import { markdown } from './parser';
import { isSelected, setContent } from './patch';
import './markdown.css';

/** A browser visits every sibling of a block that changed, so blocks go into groups that it can skip. */
const BLOCKS_PER_GROUP = 32;

/** Draws growing Markdown into an element. Finished blocks are never touched again. */
export class MarkdownView {
  private readonly stream = new BlockStream();
  private parts: HTMLElement[] = [];
  private group: HTMLElement | undefined;
  private live: HTMLElement | undefined;

  constructor(private readonly root: HTMLElement) {
    root.replaceChildren();
  }

  append(text: string): void {
    for (const event of this.stream.push(text)) this.settle(event);
    if (this.stream.live.trim() !== '') setContent(this.liveElement(), markdown.render(this.stream.live));
  }

  end(text = ''): void {
    for (const event of [...this.stream.push(text), ...this.stream.end()]) this.settle(event);
  }

  private liveElement(): HTMLElement {
    if (this.live) return this.live;
    if (!this.group || this.group.childElementCount >= BLOCKS_PER_GROUP)
      this.group = this.root.appendChild(document.createElement('section'));
    return (this.live = this.group.appendChild(document.createElement('div')));
  }

  private settle({ type, source }: BlockEvent): void {
    const element = this.liveElement();
    this.live = undefined;
    const { parts } = this;
    const html = markdown.render(source);
    if (type === 'part') {
      element.className = 'part';
      parts.push(element);
      return setContent(element, html, () => enrich(element, false));
    }
    this.parts = [];
    if (parts.length === 0) return setContent(element, html, () => enrich(element, true));

    const join = (): void => {
      if ([...parts, element].some(isSelected))
        return document.addEventListener('selectionchange', join, { once: true });
      for (const part of parts) part.remove();
      element.innerHTML = html;
      enrich(element, true);
    };
    join();
  }
}
