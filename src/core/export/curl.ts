/** For a command that the user may paste into a POSIX shell. */
export function shellWord(text: string): string {
  return /^[\w./:@-]+$/.test(text) ? text : `'${text.replace(/\p{Cc}/gu, ' ').replaceAll("'", `'\\''`)}'`;
}

/** A key is never copied. Where the server needs one, the command takes it from the environment. */
export function asCurl(url: string, body: unknown, needsKey: boolean): string {
  const json = JSON.stringify(body).replace(/\p{Cc}/gu, (control) => `\\u00${control.charCodeAt(0).toString(16)}`);
  return [
    `curl --no-buffer --globoff ${shellWord(url)}`,
    "-H 'Content-Type: application/json'",
    needsKey && '-H "Authorization: Bearer $LLM_LENS_API_KEY"',
    // On standard input, since an image would be too long for an argument.
    `--data-binary @- <<'JSON'\n${json}\nJSON\n`,
  ]
    .filter(Boolean)
    .join(' \\\n  ');
}
