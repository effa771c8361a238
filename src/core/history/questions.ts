// Ready questions for the calls table. Each also shows a way to write one's own.

export const QUESTIONS: { title: string; sql: string }[] = [
  {
    title: 'How fast is each model?',
    sql: `SELECT model, url, badge AS server, count(*) AS calls,
  round(median(ifnull(ttftMs, serverTtftMs)) FILTER (WHERE heldBack IS NOT 1), 1) AS ttftP50Ms,
  round(percentile(ifnull(ttftMs, serverTtftMs), 95) FILTER (WHERE heldBack IS NOT 1), 1) AS ttftP95Ms,
  sum(heldBack) AS heldBackCalls,
  round(1000 / median(iif(source = 'log', decodeMs / (outputTokens - 1), tpotMs)), 1) AS tokensPerSecond,
  iif(source = 'log', 'server', 'ours') AS clock
FROM calls
WHERE outcome = 'ok' AND source NOT IN ('check', 'request')
GROUP BY model, url, badge, clock
ORDER BY calls DESC`,
  },
  {
    title: 'Which calls were slowest?',
    sql: `SELECT datetime(startedAt / 1000, 'unixepoch', 'localtime') AS started, model, url, badge AS server,
  round(ifnull(e2eMs, serverE2eMs)) AS e2eMs, round(ifnull(ttftMs, serverTtftMs)) AS ttftMs,
  heldBack, inputTokens, outputTokens, iif(source = 'log', 'server', 'ours') AS clock
FROM calls
WHERE outcome = 'ok' AND source NOT IN ('benchmark', 'check', 'request')
ORDER BY e2eMs DESC
LIMIT 20`,
  },
  {
    title: 'What fails, and how often?',
    sql: `SELECT url, model, badge AS server, errorCode, refused AS refusedByProxy, count(*) AS calls,
  datetime(max(startedAt) / 1000, 'unixepoch', 'localtime') AS latest
FROM calls
WHERE outcome = 'error' AND source != 'request'
GROUP BY url, model, badge, errorCode, refused
ORDER BY calls DESC`,
  },
  {
    title: 'How much of the input is cached?',
    sql: `SELECT model, url, badge AS server, sum(inputTokens) AS inputTokens, sum(cachedTokens) AS cachedTokens,
  round(100.0 * sum(cachedTokens) / sum(inputTokens), 1) AS cachedPercent
FROM calls
WHERE cachedTokens IS NOT NULL AND NOT tokensEstimated AND source NOT IN ('benchmark', 'check')
GROUP BY model, url, badge`,
  },
  {
    title: 'How many tokens each day?',
    sql: `SELECT date(startedAt / 1000, 'unixepoch', 'localtime') AS day, url, badge AS server, count(*) AS calls,
  sum(inputTokens) AS inputTokens, sum(outputTokens) AS outputTokens, sum(tokensEstimated) AS estimatedCalls
FROM calls
WHERE source != 'request' AND refused IS NULL
GROUP BY day, url, badge
ORDER BY day DESC`,
  },
];
