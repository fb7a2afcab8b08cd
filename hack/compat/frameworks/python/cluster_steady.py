"""Sets the key on each line of its input to its own name, through redis-py's cluster client, and prints OK or the error.

The client has its default settings, but for the time-out if one is given.
Usage: CLUSTER_HOST=... CLUSTER_PASSWORD=... python cluster_steady.py [TIMEOUT_SECONDS]
"""

import os
import sys

import redis

settings = {"socket_timeout": float(sys.argv[1])} if len(sys.argv) > 1 else {}
client = redis.RedisCluster(host=os.environ["CLUSTER_HOST"], port=6379, password=os.environ["CLUSTER_PASSWORD"], **settings)
for line in sys.stdin:
    key = line.strip()
    try:
        client.set(key, key)
        print("OK", flush=True)
    except (redis.RedisError, redis.exceptions.RedisClusterException) as error:
        print(repr(error), flush=True)
