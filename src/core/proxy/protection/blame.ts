// What a failed call shows to be broken. llama.cpp and Ollama answer 500 to many bad requests, so the status cannot tell.

/** `unclear` may be the request's fault or the model's. */
export type Blame = 'server' | 'model' | 'request' | 'unclear';

const BROKEN_MODEL = new RegExp(
  [
    'load(ing)? (the )?model|model.{0,200}(failed to|not) load|unable to start',
    'out of memory|more (system )?memory|alloc|cuda|compute error',
    'runner|terminated|exited|crashed|overloaded|unavailable|rate_limit|"(code|status)": ?"?(429|50[234])',
  ].join('|'),
  'i',
);
const BAD_REQUEST = new RegExp(
  [
    'jinja|template|grammar|schema|pars(e|ing)|json\\.exception|unmarshal|image|audio',
    'invalid|unsupported|not support|must (be|have|alternate)|cannot specify|missing|does not match',
    'context (size|length|window)|too (large|long)',
  ].join('|'),
  'i',
);

/** `words` are the error as the server wrote it. An error inside a stream has the status 200. */
export function blameForReply(status: number, words: string): Blame {
  if (status === 501) return 'request';
  if (status === 429 || status > 501 || BROKEN_MODEL.test(words)) return 'model';
  return BAD_REQUEST.test(words) ? 'request' : 'unclear';
}
