import { LensError, type Failure } from '../base/failure';
import { formatCount } from '../text/format';
import { fail, skip, type Judgement } from './check-run';
import { causeOf, exceedsContext, isBusy, serverFailureOf } from './evidence';
import { toolCalls } from './kinds/tool-calls';
import { GREETING } from './prompts';
import { contextRemedy } from './remedies';
import { CallFailed, type Check, type Subject } from './subject';

/** In a smaller context, a server may have cut even a short check's prompt. */
const LEAST_FAIR_CONTEXT = 512;

/** Runs one check. Rejects if the server has stopped answering, since no later check could tell anything. */
export async function judge(check: Check, subject: Subject): Promise<Judgement> {
  const { context, target } = subject;
  try {
    const judgement = await check.judge(subject);
    const isRefusal = check === toolCalls && subject.refusesTools;
    if (judgement.fault !== 'model' || isRefusal || context === null || context >= LEAST_FAIR_CONTEXT) return judgement;
    return skip(
      `A context of ${formatCount(context)} tokens is too small to judge the model in.`,
      contextRemedy(target),
    );
  } catch (error) {
    if (error instanceof CallFailed) return judgeFailure(subject, error.failure);
    throw error;
  }
}

/** A plain call tells whether the server fails at this request, or at all of them. */
async function judgeFailure({ caller, target }: Subject, failure: Failure): Promise<Judgement> {
  if (exceedsContext(failure)) return skip(causeOf(failure), contextRemedy(target));
  if (serverFailureOf(await caller.send(GREETING))) throw new LensError(failure.code, failure.message);
  if (isBusy(failure)) return skip(causeOf(failure), 'Check again when it is idle.');
  // An empty reply can be a model that ends at once, or a server that swallowed what it wrote.
  const fault = failure.code === 'empty' ? null : 'server';
  return fail(
    fault,
    `${causeOf(failure)} A plain call still works.`,
    "See the server's log, and try a later version of it.",
  );
}
