import sys

from pymemcache import serde
from pymemcache.client.base import Client

c = Client(("127.0.0.1", int(sys.argv[1])), serde=serde.pickle_serde)
c.set_many({"a": {"nested": [1, 2]}, "n": 5, "big": b"x" * 2_000_000})
assert c.get_many(["a", "n", "missing"]) == {"a": {"nested": [1, 2]}, "n": 5}
assert len(c.get("big")) == 2_000_000
assert c.incr("n", 2) == 7
_, token = c.gets("a")
assert c.cas("a", "new", token) is True
assert c.cas("a", "newer", token) is False
assert c.cas("missing", "x", token) is None
assert c.stats()[b"curr_items"] == 3
