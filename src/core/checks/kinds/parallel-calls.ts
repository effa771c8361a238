import type { CallResult } from '../../calls/call-result';
import { formatMs } from '../../text/format';
import { fail, pass, skip, type Judgement } from '../check-run';
import { causeOf, isBusy } from '../evidence';
import { STORY } from '../prompts';
import { serverRemedy } from '../remedies';
import { CallFailed, type Check, type Subject } from '../subject';

/** Two replies in a row can change places once, when both are read late. Two that are written together do so often. */
const LEAST_TURNS = 4;
/** A reply that is written faster may be over before the other request has been read. */
const LEAST_WRITING_MS = 30;

const arrivalsOf = ({ sentAt, exchange }: CallResult): number[] => exchange?.outputMs.map((ms) => sentAt + ms) ?? [];
const spanOf = (times: number[]): number => (times.at(-1) ?? 0) - (times[0] ?? 0);

/** How often the next chunk to arrive belongs to the other reply. */
export function countTurns(one: number[], other: number[]): number {
  const sides = [one, other]
    .flatMap((times, side) => times.map((at) => ({ at, side })))
    .sort((a, b) => a.at - b.at || a.side - b.side);
  return sides.filter(({ side }, place) => place > 0 && side !== sides[place - 1]?.side).length;
}

export const parallelCalls: Check = {
  name: 'parallel-calls',
  title: 'Parallel calls',
  async judge(subject) {
    if (!subject.sample.exchange?.streamed) return skip('Without a stream, it cannot be seen when a reply is written.');
    const once = await sendTwo(subject);
    // Someone else's call may have held a slot just then.
    return once.result === 'pass' ? once : sendTwo(subject);
  },
};

async function sendTwo({ caller, target }: Subject): Promise<Judgement> {
  const replies = await Promise.all([caller.send(STORY), caller.send(STORY)]);
  const [error, otherError] = replies.flatMap(({ call }) => call.error ?? []);
  if (error && (otherError || !isBusy(error))) throw new CallFailed(error);
  if (error)
    return fail('server', `One of two calls was turned away. ${causeOf(error)}`, serverRemedy('more-slots', target));

  const [one = [], other = []] = replies.map(arrivalsOf).sort((a, b) => (a[0] ?? 0) - (b[0] ?? 0));
  if (countTurns(one, other) >= LEAST_TURNS) return pass('Two replies were written at the same time.');
  const waitMs = (other[0] ?? 0) - (one[0] ?? 0);
  const wereLongEnough = [one, other].every((times) => times.length > LEAST_TURNS && spanOf(times) >= LEAST_WRITING_MS);
  if (!wereLongEnough || waitMs < spanOf(one) * 0.9) return skip('The replies came too quickly to tell.');
  const evidence = `The server answers one call at a time: the second of two waited ${formatMs(waitMs)} for the first.`;
  return fail('server', evidence, serverRemedy('more-slots', target));
}
