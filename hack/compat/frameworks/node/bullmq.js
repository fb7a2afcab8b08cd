// Usage: node bullmq.js PORT
import assert from 'node:assert/strict';
import { FlowProducer, Queue, QueueEvents, Worker } from 'bullmq';
import Redis from 'ioredis';

const connect = () => new Redis({ host: '127.0.0.1', port: Number(process.argv.at(-1)), maxRetriesPerRequest: null });
const range = (n) => [...Array(n).keys()];

function fail(error) {
  console.error(error);
  process.exit(1);
}

// Runs the jobs that `add` returns on some workers, and gives their results once all have finished.
async function work(name, { workers = 1, concurrency = 1, add, handle }) {
  const queue = new Queue(name, { connection: connect() }).on('error', fail);
  const events = new QueueEvents(name, { connection: connect(), lastEventId: '0' }).on('error', fail);
  await events.waitUntilReady();
  const jobs = await add(queue);
  events.setMaxListeners(0);
  queue.setMaxListeners(0);
  const finished = Promise.all(jobs.map((job) => job.waitUntilFinished(events)));
  const running = range(workers).map(() => new Worker(name, handle, { connection: connect(), concurrency }).on('error', fail));
  const results = await finished;
  await Promise.all(running.map((worker) => worker.close()));
  assert.deepEqual(await queue.getJobCounts('wait', 'active', 'delayed', 'prioritized', 'failed'),
    { wait: 0, active: 0, delayed: 0, prioritized: 0, failed: 0 });
  await queue.obliterate();
  return results;
}

async function eachJobRunsOnce() {
  const runs = [];
  const results = await work('plain', {
    workers: 4,
    concurrency: 5,
    add: (queue) => queue.addBulk(range(300).map((n) => ({ name: 'double', data: { n } }))),
    handle: async (job) => (runs.push(job.data.n), 2 * job.data.n),
  });
  assert.deepEqual(runs.sort((a, b) => a - b), range(300));
  assert.deepEqual(results, range(300).map((n) => 2 * n));
}

async function delayedJobsWait() {
  let runs = 0;
  const waited = await work('delayed', {
    add: (queue) => Promise.all([100, 200, 300].map((delay) => queue.add('later', { delay }, { delay }))),
    handle: async (job) => (runs++, Date.now() - job.timestamp >= job.data.delay),
  });
  assert.deepEqual([runs, waited], [3, [true, true, true]]);
}

async function failedJobsAreRetried() {
  let runs = 0;
  const results = await work('retried', {
    add: (queue) => Promise.all(range(5).map((n) => queue.add('flaky', { n }, { attempts: 3, backoff: { type: 'fixed', delay: 20 } }))),
    handle: async (job) => {
      runs++;
      if (job.attemptsMade < 2) throw new Error('not yet');
      return job.data.n;
    },
  });
  assert.deepEqual([runs, results], [15, range(5)]);
}

async function prioritiesOrderJobs() {
  const order = [];
  await work('prioritised', {
    add: (queue) => queue.addBulk([5, 1, 2097150, 3, 2].map((priority) => ({ name: 'ranked', data: {}, opts: { priority } }))),
    handle: async (job) => order.push(job.opts.priority),
  });
  assert.deepEqual(order, [1, 2, 3, 5, 2097150]);
}

async function parentsWaitForChildren() {
  let runs = 0;
  const node = (n, children) => ({ name: 'sum', queueName: 'flow', data: { n }, children });
  const results = await work('flow', {
    workers: 2,
    add: async () => [(await new FlowProducer({ connection: connect() }).add(node(1, [node(2, [node(3), node(4)]), node(5)]))).job],
    handle: async (job) => (runs++, Object.values(await job.getChildrenValues()).reduce((a, b) => a + b, job.data.n)),
  });
  assert.deepEqual([runs, results], [5, [15]]);
}

async function ioredisRunsScriptsInPipelinesAndTransactions() {
  const redis = connect();
  redis.defineCommand('add', { numberOfKeys: 1, lua: "return redis.call('INCRBY', KEYS[1], ARGV[1])" });
  assert.deepEqual(await redis.pipeline().add('n', 1).add('n', 2).exec(), [[null, 1], [null, 3]]);
  assert.deepEqual(await redis.multi().add('n', 3).get('n').exec(), [[null, 6], [null, '6']]);
  await redis.script('FLUSH');
  assert.equal(await redis.add('n', 4), 10);
}

await Promise.all([eachJobRunsOnce(), delayedJobsWait(), failedJobsAreRetried(), prioritiesOrderJobs(), parentsWaitForChildren()]);
await ioredisRunsScriptsInPipelinesAndTransactions();
process.exit(0);
