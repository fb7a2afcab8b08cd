// Writes one new key after another through a cluster client, until the input ends.
// The client has its default settings, but for ioredis's time-out if one is given.
// hack/e2e/clusterclients_test.go describes the output.
// Usage: CLUSTER_HOST=... CLUSTER_PASSWORD=... node cluster-steady.js ioredis|glide PREFIX [TIMEOUT_SECONDS]
import { setTimeout as sleep } from 'node:timers/promises';

const { CLUSTER_HOST: host, CLUSTER_PASSWORD: password } = process.env;
const [library, prefix, timeout] = process.argv.slice(2);
const port = 6379;

const connect = {
  async ioredis() {
    const { Cluster } = await import('ioredis');
    const redisOptions = timeout ? { password, socketTimeout: timeout * 1000 } : { password };
    return new Cluster([{ host, port }], { redisOptions }).on('error', (error) => console.log(`error ${error.message}`));
  },
  async glide() {
    const { GlideClusterClient, Logger } = await import('@valkey/valkey-glide');
    Logger.init('off');
    return GlideClusterClient.createClient({ addresses: [{ host, port }], credentials: { password } });
  },
};

process.stdin.on('end', () => process.exit(0)).resume();
const client = await connect[library]();
for (let i = 0; ; i++) {
  const key = `${prefix}${i}`;
  try {
    await client.set(key, key);
    console.log(`ack ${key}`);
  } catch (error) {
    console.log(`error ${error.message}`);
  }
  await sleep(10);
}
