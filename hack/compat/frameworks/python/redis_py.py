"""Usage: redis_py.py PORT. The commands of Redis 8, and client-side caching, in a current redis-py."""
import sys
import time

from redis import Redis
from redis.cache import CacheConfig
from redis.commands.core import HashDataPersistOptions

options = {"host": "127.0.0.1", "port": int(sys.argv[-1]), "password": "secret", "protocol": 3, "decode_responses": True}
r = Redis(**options)

assert r.hsetex("user", mapping={"token": "t", "name": "n"}, ex=1000) == 1
assert r.hpersist("user", "name") == [1] and r.hexpire("user", 2000, "token", "missing", gt=True) == [1, -2]
assert r.hsetex("user", "token", "new", data_persist_option=HashDataPersistOptions.FNX) == 0
assert r.hgetex("user", "token", persist=True) == ["t"] and r.httl("user", "token") == [-1]
assert r.hgetdel("user", "token") == ["t"] and r.hscan("user", no_values=True) == (0, ["name"])

assert r.msetex({"a": "1", "b": "2"}, ex=1000) and 0 < r.ttl("b") <= 1000
assert r.set("a", "3", ifeq="1") and not r.set("a", "4", ifne="3")
assert r.delex("a", ifdeq=r.digest("a")) == 1

first = r.xadd("jobs", {"n": 1}, idmp=("producer", b"one"))
assert r.xadd("jobs", {"n": 1}, idmp=("producer", b"one")) == first
r.xgroup_create("jobs", "workers", "0")
r.xreadgroup("workers", "w1", {"jobs": ">"})
assert first in str(r.xreadgroup("workers", "w2", {"jobs": ">"}, claim_min_idle_time=0))
assert r.xtrim("jobs", maxlen=0, approximate=False, ref_policy="ACKED") == 0
assert r.xackdel("jobs", "workers", first, ref_policy="ACKED") == [1] and r.xlen("jobs") == 0

cached = Redis(cache_config=CacheConfig(), **options)
for page in "first", "second", "third":
    r.set("page", page)
    while cached.get("page") != page:
        time.sleep(0.01)
    hits = r.info("stats")["keyspace_hits"]
    assert [cached.get("page") for _ in range(20)] == [page] * 20
    assert r.info("stats")["keyspace_hits"] == hits, "the reads were not served from the client's cache"
