"""Counts over one TLS connection until its input ends, and answers each line of input once it has counted further."""

import os
import select
import ssl
import sys

from pymemcache.client.base import Client

context = ssl.create_default_context(cafile=sys.argv[2])
context.check_hostname = False  # the certificate names no address
context.load_cert_chain(sys.argv[2])
c = Client(("127.0.0.1", int(sys.argv[1])), tls_context=context, default_noreply=False, timeout=60)
large = os.urandom(200_000)
c.set_many({"n": 0, "large": large})
first_socket, n = c.sock, 0
while True:
    asked = select.select([0], [], [], 0)[0]
    n += 1
    assert c.incr("n", 1) == n
    assert c.get("large") == large
    assert c.sock is first_socket
    if asked:
        if not os.read(0, 1):
            break
        print(n, flush=True)
