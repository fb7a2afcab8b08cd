"""Usage: django_cache.py PORT. Django's cache API on django-redis, with its Lua counters and locks."""
import sys
from concurrent.futures import ThreadPoolExecutor

from django.conf import settings

settings.configure(CACHES={"default": {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": f"redis://127.0.0.1:{sys.argv[-1]}/1"}})
from django.core.cache import cache  # it reads the settings above

cache.set("page", {"title": "é"}, timeout=1000)
assert cache.get("page") == {"title": "é"} and 0 < cache.ttl("page") <= 1000
assert not cache.add("page", "other") and cache.persist("page") and cache.ttl("page") is None

rows = {f"row:{n}": n for n in range(300)}
cache.set_many(rows)
assert cache.get_many(rows) == rows
assert cache.delete_pattern("row:1*") == 111 and len(set(cache.iter_keys("row:*"))) == 189


def visit(_):
    cache.incr("hits")
    with cache.lock("lock", timeout=600, sleep=0.005):
        cache.set("guarded", cache.get("guarded") + 1)


cache.set_many({"hits": 0, "guarded": 0})
with ThreadPoolExecutor(4) as pool:
    list(pool.map(visit, range(100)))
assert cache.get_many(["hits", "guarded"]) == {"hits": 100, "guarded": 100}

# Lua would round a number this large, so the library falls back to reading it.
cache.set("large", 2**63 - 1)
assert cache.incr("large") == 2**63
try:
    cache.incr("missing")
    sys.exit("incrementing a missing key succeeded")
except ValueError:
    pass
cache.clear()
assert cache.keys("*") == []
