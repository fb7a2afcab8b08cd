// Usage: node node-redis.js PORT. The commands of Redis 8, and client-side caching.
import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import { createClient } from 'redis';

const options = { socket: { host: '127.0.0.1', port: Number(process.argv.at(-1)) }, password: 'secret', RESP: 3 };
const r = await createClient(options).connect();

assert.equal(await r.hSetEx('user', { token: 't', name: 'n' }, { expiration: { type: 'EX', value: 1000 } }), 1);
assert.deepEqual(await r.hPersist('user', 'name'), [1]);
assert.deepEqual(await r.hExpire('user', ['token', 'missing'], 2000, 'GT'), [1, -2]);
assert.deepEqual(await r.hGetEx('user', 'token', { expiration: 'PERSIST' }), ['t']);
assert.deepEqual(await r.hGetDel('user', 'token'), ['t']);

assert.equal(await r.mSetEx({ a: '1', b: '2' }, { expiration: { type: 'EX', value: 1000 } }), 1);
assert.equal(await r.set('a', '3', { condition: 'IFEQ', matchValue: '1' }), 'OK');
assert.equal(await r.delEx('a', { condition: 'IFDEQ', matchValue: await r.digest('a') }), 1);

const once = { IDMP: { pid: 'producer', iid: 'one' } };
const first = await r.xAdd('jobs', '*', { n: '1' }, once);
assert.equal(await r.xAdd('jobs', '*', { n: '1' }, once), first);
await r.xGroupCreate('jobs', 'workers', '0');
await r.xReadGroup('workers', 'w1', { key: 'jobs', id: '>' });
assert.equal(await r.xNack('jobs', 'workers', 'FAIL', first), 1);
assert.match(JSON.stringify(await r.xReadGroup('workers', 'w2', { key: 'jobs', id: '>' }, { CLAIM: 60000 })), new RegExp(first));
assert.deepEqual(await r.xAckDel('jobs', 'workers', first, 'ACKED'), [1]);

const cached = await createClient({ ...options, clientSideCache: { ttl: 0, maxEntries: 0, evictPolicy: 'LRU' } }).connect();
const hits = async () => (await r.info('stats')).match(/keyspace_hits:(\d+)/)[1];
for (const page of ['first', 'second', 'third']) {
  await r.set('page', page);
  while (await cached.get('page') !== page) await setTimeout(10);
  const before = await hits();
  assert.equal(await cached.get('page'), page);
  assert.equal(await hits(), before, "the read was not served from the client's cache");
}
await Promise.all([r.close(), cached.close()]);
