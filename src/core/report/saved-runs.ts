import { isCheck, type SavedRun } from '../bench/for-commands';
import { joinFacts } from '../text/format';
import { checkTitleOf, tallyOf } from './check-facts';
import { marksOf, titleOf } from './run-facts';

export const savedTitleOf = (run: SavedRun): string => (isCheck(run) ? checkTitleOf(run) : titleOf(run));

/** What sets it apart in a list, beyond its status. */
export function savedMarksOf(run: SavedRun): string {
  return isCheck(run) ? joinFacts(tallyOf(run), run.simulated && 'simulated') : marksOf(run);
}
