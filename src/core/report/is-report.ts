const REPORT_STARTS = [
  /^<!doctype html>.{0,500}<title>LLM Lens: /,
  /^### LLM Lens: /,
  /^\ufeffrun,simulated,endpoint,model,/,
  /^(\{\s*"runs":\s*\[\s*)?\{\s*"format":\s*\d+,\s*"id":\s*"[^"]+",\s*"kind":/,
];

/** Whether a file that starts with this text is one of our reports: of a run, a check or a session, in any format. */
export function isReport(start: string): boolean {
  return REPORT_STARTS.some((pattern) => pattern.test(start));
}
