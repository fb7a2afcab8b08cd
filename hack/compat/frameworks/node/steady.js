// Steady work on connections that are opened once, for hack/e2e/applications_test.go, which describes the output.
// Usage: REDIS_URL=... node steady.js
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { FlowProducer, Queue, QueueEvents, Worker } from 'bullmq';
import Redis from 'ioredis';

let running = true;
process.stdin.on('end', () => (running = false)).resume();

function fail(error) {
  console.log(error);
  process.exit(1);
}

// BullMQ opens further connections with duplicate(), and those are watched too.
class Watched extends Redis {
  constructor(options) {
    super(options);
    this.on('reconnecting', () => console.log(`reconnect ${this.options.label}`));
    // A command that crosses the server's close on the wire is answered with a reset.
    this.on('error', (error) => isClose(error) || fail(error));
  }

  duplicate(options) {
    return new Watched({ ...this.options, ...options, label: `${this.options.label}-blocking` });
  }
}

const isClose = (error) => error.code === 'ECONNRESET' || error.code === 'EPIPE';
const watch = (emitter) => emitter.on('error', (error) => isClose(error) || fail(error));

const url = new URL(process.env.REDIS_URL);
const connect = (label, options) => new Watched({
  host: url.hostname, port: Number(url.port), password: decodeURIComponent(url.password), maxRetriesPerRequest: null, label, ...options,
});

// Calls round with 1, 2 and so on until the input ends, and returns the last number.
async function repeat(name, round) {
  let n = 0;
  while (running) {
    await round(++n);
    console.log(`progress ${name}`);
    await sleep(5);
  }
  return n;
}

async function flows() {
  const producer = watch(new FlowProducer({ connection: connect('producer') }));
  const queue = watch(new Queue('flow', { connection: connect('queue') }));
  const events = watch(new QueueEvents('flow', { connection: connect('events'), lastEventId: '0' }));
  let runs = 0;
  const sum = async (job) => (runs++, Object.values(await job.getChildrenValues()).reduce((a, b) => a + b, job.data.n));
  const worker = watch(new Worker('flow', sum, { connection: connect('worker'), concurrency: 2 }));
  await Promise.all([events.waitUntilReady(), worker.waitUntilReady(), queue.waitUntilReady()]);

  const node = (n, children) => ({ name: 'sum', queueName: 'flow', data: { n }, children });
  const added = await repeat('flows', async (n) => {
    const { job } = await producer.add(node(n, [node(1, [node(2)]), node(3)]));
    assert.equal(await job.waitUntilFinished(events), n + 6);
  });
  assert.equal(runs, 4 * added);
  assert.deepEqual(await queue.getJobCounts('completed', 'failed', 'waiting-children'), { completed: runs, failed: 0, 'waiting-children': 0 });
}

// ioredis sends a script's source once for each connection, and cannot send it again inside a transaction.
async function transactions() {
  const redis = connect('transactions');
  redis.defineCommand('bump', { numberOfKeys: 1, lua: "return redis.call('INCR', KEYS[1])" });
  await repeat('transactions', async (n) => {
    assert.deepEqual(await redis.multi().incr('plain').bump('scripted').exec(), [[null, n], [null, n]]);
  });
}

// The setting and the listener's user are made once, as an application does when it starts.
async function keyspaceEvents() {
  const redis = connect('expiring'), channel = '__keyevent@0__:expired';
  await redis.config('SET', 'notify-keyspace-events', 'Ex');
  await redis.acl('SETUSER', 'listener', 'on', '>listening', `&${channel}`, '+subscribe', '+@connection', '+info');
  const listener = connect('listener', { username: 'listener', password: 'listening', autoResubscribe: false });

  // Only the events that may fall while the listener reconnects are not expected.
  const expected = new Set();
  let subscribed = false;
  listener.on('ready', () => listener.subscribe(channel).then(() => (subscribed = true), fail));
  listener.on('close', () => {
    assert.deepEqual([...expected].filter((n) => n < newest - 200), [], 'events were missed long before the connection closed');
    subscribed = false;
    expected.clear();
  });
  let newest = 0;
  listener.on('message', (_, key) => {
    const n = Number(key.slice('tick:'.length));
    if (expected.delete(n)) {
      newest = Math.max(newest, n);
      console.log('progress events');
    }
  });
  await repeat('ticks', async (n) => {
    if (subscribed) expected.add(n);
    await redis.set(`tick:${n}`, '', 'PX', 20);
  });
  while (expected.size > 0) await sleep(20);
}

await Promise.all([flows(), transactions(), keyspaceEvents()]).catch(fail);
process.exit(0);
