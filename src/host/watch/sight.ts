import { isThisMachine } from '../../core/http/this-machine';
import { mayHaveLog } from '../../core/records/same-call';
import type { Endpoint } from '../../core/runtimes/endpoint';
import type { Visibility } from '../../core/watch/logged';
import type { Sight } from '../../protocol/tree';
import { readSetting } from '../base/settings';

/** What a server's row says can be seen of it. `visibility` is undefined for a server that has no watcher. */
export function sightOf(endpoint: Endpoint, visibility: Visibility | null | undefined): Sight | null {
  const { url, runtime, status, models } = endpoint;
  if (visibility === null || status !== 'online' || runtime === 'simulator' || !readSetting('watch.enabled'))
    return null;
  const blind = { level: 'nothing', place: null, step: null } as const;
  if (visibility === undefined) {
    const summary = models.some(({ serverLatency }) => serverLatency)
      ? 'only its own metrics'
      : mayHaveLog(runtime) && !isThisMachine(url)
        ? 'its log is on another machine'
        : 'no log of calls';
    return { ...blind, summary, command: 'startProxy' };
  }
  if (runtime === 'lmstudio' && visibility.place === null && !readSetting('watch.lmStudio'))
    return { ...blind, summary: 'not watched', command: 'followLmStudio' };
  const fileMayHelp = visibility.level === 'nothing' && (runtime !== 'lmstudio' || visibility.place !== null);
  return { ...visibility, command: fileMayHelp ? 'chooseLogFile' : null };
}
