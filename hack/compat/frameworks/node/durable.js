// Adds and runs jobs through outages, and then checks that every job that the server acknowledged has been run.
// hack/e2e/applications_test.go describes the output. Usage: REDIS_URL=... node durable.js
import { setTimeout as sleep } from 'node:timers/promises';
import { Queue, Worker } from 'bullmq';

let running = true;
process.stdin.on('end', () => (running = false)).resume();

const url = new URL(process.env.REDIS_URL);
const connection = {
  host: url.hostname, port: Number(url.port), password: decodeURIComponent(url.password), maxRetriesPerRequest: null, retryStrategy: () => 200,
};
const ignore = () => {};
const queue = new Queue('durable', { connection }).on('error', ignore);

// A job whose hand-out was cut off counts as stalled, and runs again.
const done = new Set();
const options = { connection, concurrency: 4, lockDuration: 4000, stalledInterval: 1000, maxStalledCount: 100, runRetryDelay: 200 };
new Worker('durable', async (job) => {
  done.add(job.id);
  console.log('progress runs');
}, options).on('error', ignore);

// Half of the jobs are delayed until the end, so that they exist only in the cache when it goes down.
const acknowledged = [];
for (let n = 0; running; n++) {
  try {
    acknowledged.push((await queue.add('job', { n }, { jobId: `job-${n}`, delay: n % 2 ? 3_600_000 : 0 })).id);
    console.log('progress adds');
  } catch {
    await sleep(100);
  }
  await sleep(2);
}

const lost = [];
for (const id of acknowledged) {
  if (!(await queue.getJob(id))) lost.push(id);
}
if (lost.length > 0) {
  console.log(`${lost.length} of ${acknowledged.length} acknowledged jobs are lost, such as ${lost[0]}`);
  process.exit(1);
}
await queue.promoteJobs({ count: acknowledged.length });
while (!acknowledged.every((id) => done.has(id))) await sleep(50);
process.exit(0);
