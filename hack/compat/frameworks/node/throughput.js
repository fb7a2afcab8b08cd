// Usage: node throughput.js JOBS PORT. Prints how many empty jobs a second BullMQ adds and completes.
import { Queue, Worker } from 'bullmq';
import Redis from 'ioredis';

const [jobs, port] = process.argv.slice(2).map(Number);
const connect = () => new Redis({ host: '127.0.0.1', port, maxRetriesPerRequest: null });
const queue = new Queue('bench', { connection: connect(), defaultJobOptions: { removeOnComplete: true } });
const worker = new Worker('bench', async () => {}, { connection: connect(), concurrency: 50 });
await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);

let completed = 0;
const start = performance.now();
worker.on('completed', () => {
  if (++completed === jobs) {
    console.log(jobs / ((performance.now() - start) / 1000));
    process.exit(0);
  }
});
for (let added = 0; added < jobs; added += 100) {
  await queue.addBulk(Array.from({ length: Math.min(100, jobs - added) }, (_, n) => ({ name: 'job', data: { n } })));
}
