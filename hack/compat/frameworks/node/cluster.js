// Runs a round of hack/compat/cluster's workload for each number on its input, with a cluster client's default settings.
// Usage: node cluster.js ioredis|glide PORT
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

const library = process.argv[2];
const seed = { host: '127.0.0.1', port: Number(process.argv[3]) };
const tags = Array.from({ length: 100 }, (_, i) => `{${library}${i}}`);
const lua = "return redis.call('incr', KEYS[1])";

const connect = {
  async ioredis() {
    const { Cluster } = await import('ioredis');
    const client = new Cluster([seed]);
    const listener = new Cluster([seed]);
    client.defineCommand('count', { numberOfKeys: 1, lua });
    await listener.subscribe('ioredis');
    return async (round) => {
      const message = once(listener, 'message');
      await client.publish('ioredis', `${round}`);
      assert.deepEqual(await message, ['ioredis', `${round}`]);
      await Promise.all(tags.map(async (tag) => {
        const results = await client.multi().incr(`${tag}a`).incr(`${tag}b`).exec();
        assert.deepEqual(results, [[null, round], [null, round]]);
        assert.equal(await client.incr(tag), round);
        assert.equal(await client.count(`${tag}script`), round);
      }));
    };
  },

  async glide() {
    const { ClusterBatch, ClusterScanCursor, GlideClusterClient, Logger, Script } = await import('@valkey/valkey-glide');
    Logger.init('off');
    // Its default of 250 ms is too short for a busy test machine.
    const patience = { requestTimeout: 30_000, advancedConfiguration: { connectionTimeout: 30_000 } };
    const client = await GlideClusterClient.createClient({ addresses: [seed], ...patience });
    const script = new Script(lua);
    return async (round) => {
      for (const tag of tags) {
        assert.deepEqual(await client.exec(new ClusterBatch(true).incr(`${tag}a`).incr(`${tag}b`), true), [round, round]);
        assert.equal(await client.incr(tag), round);
        assert.equal(await client.invokeScript(script, { keys: [`${tag}script`] }), round);
      }
      assert.deepEqual(await client.mget(tags), tags.map(() => `${round}`));
      const found = new Set();
      for (let cursor = new ClusterScanCursor(), keys; !cursor.isFinished(); ) {
        [cursor, keys] = await client.scan(cursor, { match: '{glide*}', count: 1000 });
        keys.forEach((key) => found.add(key));
      }
      assert.deepEqual(found, new Set(tags));
    };
  },
};

const run = await connect[library]();
for await (const line of createInterface({ input: process.stdin })) {
  await run(Number(line));
  console.log('done');
}
process.exit(0);
