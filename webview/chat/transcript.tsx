import { Fragment, type ComponentChildren, type JSX } from 'preact';
import { useRef } from 'preact/hooks';
import { isReply } from '../../src/core/chat/conversation';
import { describeLeftOut } from '../../src/core/chat/reply-facts';
import { Callout } from '../shared/callout';
import { Reply } from './reply';
import type { ChatState } from './store';
import { useFollowEnd } from './use-follow-end';
import { UserMessage } from './user-message';

const ACTIVITY = { waiting: 'Connecting…', summarising: 'Summarising the earlier messages…', working: 'Working…' };

/** `children` are shown while there are no messages. */
export function Transcript({ chat, children }: { chat: ChatState; children: ComponentChildren }): JSX.Element {
  const { conversation, activity, notice } = chat.view.value;
  const { turns, summary, id } = conversation;
  const scroller = useRef<HTMLDivElement>(null);
  useFollowEnd(scroller, `${id} ${turns.filter(({ role }) => role === 'user').length}`);
  const lastReply = turns.findLast(isReply);
  const leftOut = describeLeftOut(conversation, lastReply);
  const firstSent = leftOut ? (lastReply?.leftOut ?? 0) : 0;
  const unanswered = activity === null && turns.at(-1)?.role === 'user';

  return (
    <div class="transcript" ref={scroller} role="log" aria-label="Messages" aria-busy={activity !== null} tabIndex={0}>
      <div class="messages">
        {turns.length === 0 && children}
        {turns.map((turn, index) => (
          <Fragment key={`${id} ${index}`}>
            {index > 0 && index === firstSent && (
              <div class="left-out-mark muted">
                {leftOut}
                {leftOut?.includes('summary') && (
                  <details>
                    <summary>Summary</summary>
                    <div class="verbatim">{summary?.text}</div>
                  </details>
                )}
              </div>
            )}
            <article class={`message ${turn.role} ${index < firstSent ? 'left-out' : ''}`}>
              {turn.role === 'user' ? (
                <UserMessage chat={chat} turn={turn} index={index} />
              ) : (
                <Reply chat={chat} reply={turn} isLast={index === turns.length - 1} />
              )}
            </article>
          </Fragment>
        ))}
        {activity && activity !== 'replying' && <p class="muted status">{ACTIVITY[activity]}</p>}
        {(notice ?? unanswered) && (
          <Callout tone={notice?.tone === 'error' ? 'bad' : 'info'}>
            {notice?.text ?? 'This message has no answer yet.'}{' '}
            {unanswered && (
              <button class="link" onClick={() => chat.act('regenerate')}>
                Retry
              </button>
            )}
          </Callout>
        )}
      </div>
    </div>
  );
}
