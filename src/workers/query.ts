// The user's own SQL runs here, since sql.js cannot interrupt a query: a runaway one is stopped by ending the thread.
import path from 'node:path';
import initSqlJs from 'sql.js';
import { requireWasmRoom } from '../core/base/wasm-room';
import type { QueryTasks } from '../core/history/queries';
import { QueryCopy } from '../core/store/query-copy';
import { serveTasks } from '../core/threads/serve-tasks';

let copy: QueryCopy | undefined;

serveTasks({
  async open(file) {
    requireWasmRoom();
    copy = new QueryCopy(await initSqlJs({ locateFile: (name) => path.join(__dirname, name) }), file);
  },
  query({ changes, sql, maxRows }) {
    if (!copy) throw new Error('No calls were given to query.');
    copy.apply(changes);
    return copy.query(sql, maxRows);
  },
} satisfies QueryTasks);
