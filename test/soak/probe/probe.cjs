// Runs beside LLM Lens in the extension host, and tells the soak what that process holds.
const { createServer } = require('node:http');

const inspector = new (require('node:inspector/promises').Session)();
const workers = new Set();
inspector.connect();
inspector.on('NodeWorker.attachedToWorker', ({ params }) => workers.add(params.sessionId));
inspector.on('NodeWorker.detachedFromWorker', ({ params }) => workers.delete(params.sessionId));
void inspector.post('NodeWorker.enable', { waitForDebuggerOnStart: false });

/** In every thread, so that only what is still held is counted. */
async function collectGarbage() {
  const message = JSON.stringify({ id: 1, method: 'HeapProfiler.collectGarbage' });
  for (const sessionId of workers) await inspector.post('NodeWorker.sendMessageToWorker', { sessionId, message });
  await inspector.post('HeapProfiler.collectGarbage');
}

const server = createServer(async (_request, response) => {
  await collectGarbage();
  const report = process.report.getReport();
  const handles = [report, ...report.workers].flatMap(({ libuv }) => libuv);
  const held = {
    pid: process.pid,
    sockets: handles.filter(({ type }) => type === 'tcp').length,
    timers: process.getActiveResourcesInfo().filter((type) => type === 'Timeout').length,
    workers: report.workers.length,
    heapsMB: Math.round(
      [report, ...report.workers].reduce((sum, { javascriptHeap }) => sum + javascriptHeap.usedMemory, 0) / 1e6,
    ),
    residentMB: Math.round(process.memoryUsage().rss / 1e6),
  };
  response.setHeader('connection', 'close').end(JSON.stringify(held));
});
// After a reload, the old host may still have the port.
const listen = () => server.listen(Number(process.env.LLM_LENS_PROBE_PORT), '127.0.0.1');
exports.activate = () => void (server.on('error', () => setTimeout(listen, 200)), listen());
exports.deactivate = () => void server.close();
