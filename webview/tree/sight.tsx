import type { JSX } from 'preact';
import { capitalize, formatCount, joinFacts } from '../../src/core/text/format';
import type { Progress } from '../../src/core/watch/logged';
import { describeProgress, shareRead } from '../../src/core/watch/progress-facts';
import type { Row, Sight } from '../../src/protocol/tree';
import { Icon } from '../shared/icon';
import { runCommand } from './host';
import { withCode } from './with-code';

const LINKS = { chooseLogFile: 'Choose Log File…', followLmStudio: 'Follow LM Studio', startProxy: 'Record by Proxy' };
const MOST_CALLS = 2;

/** What can be seen of a server's calls, and the step that would show more. */
export function SightLine({ sight, row, tabIndex }: { sight: Sight; row: Row; tabIndex: number }): JSX.Element {
  const { level, summary, place, step, command } = sight;
  const run = (event: Event): void => {
    // A click on the row would fold it.
    event.stopPropagation();
    if (command) runCommand(command, row);
  };
  return (
    <div class="detail marked sight" title={place ?? undefined}>
      <Icon name={level === 'nothing' ? 'eye-closed' : 'eye'} tone="muted" />
      <div>
        <span class="muted">{step || command ? withCode(`${capitalize(summary)}. ${step ?? ''}`) : summary}</span>{' '}
        {command && (
          <button class="link" tabIndex={tabIndex} onClick={run}>
            {LINKS[command]}
          </button>
        )}
      </div>
    </div>
  );
}

/** The calls that are under way. Nothing here is animated, since that would take processor time from the model. */
export function UnderWay({ calls, namesModel }: { calls: Progress[]; namesModel: boolean }): JSX.Element {
  return (
    <div class="detail under-way">
      {calls.slice(0, MOST_CALLS).map((call) => {
        const share = shareRead(call);
        // A narrow row wraps between facts, and inside one only if that does not fit on a line.
        const facts = joinFacts(namesModel && call.model, describeProgress(call)).split(/(?<= ·) /);
        return (
          <div>
            {share !== null && (
              <span class="meter" aria-hidden="true">
                <span class="held" style={{ width: `${share * 100}%` }} />
              </span>
            )}
            {facts.flatMap((fact) => [<span class="fact">{fact}</span>, ' '])}
          </div>
        );
      })}
      {calls.length > MOST_CALLS && <div class="muted">and {formatCount(calls.length - MOST_CALLS)} more</div>}
    </div>
  );
}
