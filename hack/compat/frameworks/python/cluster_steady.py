"""Writes one new key after another through redis-py's cluster client with its default settings, until it is killed.

hack/e2e/clusterclients_test.go describes the output.
Usage: CLUSTER_HOST=... CLUSTER_PASSWORD=... python cluster_steady.py PREFIX
"""

import itertools
import os
import sys
import time

import redis

client = redis.RedisCluster(host=os.environ["CLUSTER_HOST"], port=6379, password=os.environ["CLUSTER_PASSWORD"])
for i in itertools.count():
    key = f"{sys.argv[1]}{i}"
    try:
        client.set(key, key)
        print("ack", key, flush=True)
    except (redis.RedisError, redis.exceptions.RedisClusterException) as error:
        print("error", repr(error), flush=True)
    time.sleep(0.01)
