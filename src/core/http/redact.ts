const SECRET_HEADER = /auth|key|token|secret|cookie|password/i;
/** Shorter values are placeholders such as "x", and replacing them would garble the text. */
const SHORTEST_SECRET = 6;
/** What runtimes that check no key tell clients to send. */
const PLACEHOLDER = /^(ollama|lm-studio|unused|not-needed)$/i;

/** Removes the request's credentials from what a server sent back, as some quote a key that they refuse. */
export function redact(
  text: string,
  headers: Record<string, string | string[] | undefined> = {},
  allAreSecret = false,
): string {
  const secrets = Object.entries(headers)
    .filter(([name]) => allAreSecret || SECRET_HEADER.test(name))
    .flatMap(([, value = []]) => value)
    .flatMap((value) => {
      const credential = value.replace(/^(Bearer|Basic)\s+/i, '');
      return /^Basic /i.test(value)
        ? [
            credential,
            Buffer.from(credential, 'base64')
              .toString()
              .replace(/^[^:]*:/, ''),
          ]
        : [credential];
    });
  return secrets
    .filter((secret) => secret.length >= SHORTEST_SECRET && !PLACEHOLDER.test(secret))
    .reduce((result, secret) => result.replaceAll(secret, '[key]'), text);
}
