// Queries run here, so that they delay neither a timestamp nor the editor.
import path from 'node:path';
import initSqlJs from 'sql.js';
import { CallStore, type CallRecord, type EndpointLatency } from '../core/store/call-store';
import { serveTasks } from '../core/threads/serve-tasks';

const store = initSqlJs({ locateFile: (name) => path.join(__dirname, name) }).then((sql) => new CallStore(sql));

const tasks = {
  add: async (records: CallRecord[]): Promise<void> => (await store).add(records),
  latencies: async (_input: null): Promise<EndpointLatency[]> => (await store).latencies(),
};

export type StoreTasks = typeof tasks;
serveTasks(tasks);
