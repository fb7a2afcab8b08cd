"""Usage: cluster.py PORT. Runs a round of hack/compat/cluster's workload for each number on its input."""
import sys

from redis.cluster import RedisCluster

r = RedisCluster(host="127.0.0.1", port=int(sys.argv[-1]))
tags = [f"{{redis-py{i}}}" for i in range(100)]
# Loaded once, so shards that are added later must have copied them.
sha = r.script_load("return redis.call('incr', KEYS[1])")
r.function_load("#!lua name=py\nredis.register_function('count', function(keys) return redis.call('incr', keys[1]) end)")

for line in sys.stdin:
    number = int(line)
    pipeline = r.pipeline()
    for tag in tags:
        pipeline.incr(tag + "piped")
    assert pipeline.execute() == [number] * len(tags)
    for tag in tags:
        assert r.incr(tag) == number
        assert r.evalsha(sha, 1, tag + "script") == number
        assert r.fcall("count", 1, tag + "function") == number
        assert r.pipeline(transaction=True).incr(tag + "a").incr(tag + "b").execute() == [number, number]
    assert r.mget_nonatomic(tags) == [str(number).encode()] * len(tags)
    assert {key.decode() for key in r.scan_iter(match="{redis-py*}", count=1000)} == set(tags)
    print("done", flush=True)
