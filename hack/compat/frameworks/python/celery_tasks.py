"""Usage: celery_tasks.py PORT. The server is the broker, the result backend and the event bus of a real worker."""
import collections
import sys

from celery import Celery, chord, group
from celery.contrib.testing.worker import start_worker

URL = f"redis://127.0.0.1:{sys.argv[-1]}/0"
PATIENCE = 120
app = Celery("tasks", broker=URL, backend=URL)
runs = collections.Counter()


@app.task(name="double")
def double(n):
    runs[n] += 1
    return 2 * n


@app.task(name="total")
def total(numbers):
    runs["total"] += 1
    return sum(numbers)


@app.task(name="flaky", bind=True)
def flaky(self):
    runs["flaky"] += 1
    if not self.request.retries:
        raise self.retry(countdown=0.2)
    return "done"


with start_worker(app, perform_ping_check=False, shutdown_timeout=PATIENCE):
    assert group(double.s(n) for n in range(50))().get(PATIENCE) == [2 * n for n in range(50)]
    assert chord(double.s(n) for n in range(50, 60))(total.s()).get(PATIENCE) == 2 * sum(range(50, 60))
    assert double.apply_async((60,), countdown=0.3, priority=6).get(PATIENCE) == 120
    assert flaky.delay().get(PATIENCE) == "done"
    assert len(app.control.ping(timeout=PATIENCE, limit=1)) == 1
assert runs == collections.Counter([*range(61), "total", "flaky", "flaky"]), runs
