/** Returns a function that starts each task once the earlier ones have ended, whether or not they failed. */
export function oneAtATime(): <Result>(task: () => PromiseLike<Result>) => Promise<Result> {
  let last: Promise<unknown> = Promise.resolve();
  return (task) => (last = last.then(task, task));
}
