//go:build e2e && linux

package e2e

import (
	"errors"
	"flag"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"
)

var kernelTimeouts = flag.Bool("kernel-timeouts", false, "let clients with no time-out wait as long for a cut node as Linux does by default")

func TestLongClusterClientsRecoverFromACutNode(t *testing.T) {
	spec := sharded(3)
	spec.Replicas, spec.SyncReplicas = 3, 1
	c := newCache(t, spec)
	timed := c.startClusterWriters("go-redis", "rueidis", "glide", "ioredis"+withTimeout, "redis-py"+withTimeout)
	// These two have no time-out by default, so they wait until their kernel gives the connection up.
	untimed := c.startClusterWriters("ioredis", "redis-py")
	node := c.nodeWithMostPrimaries()

	// A kernel times only data that its peer has not acknowledged, and redis-py sends no keep-alives. It would wait
	// for ever if the cut fell between the acknowledgement of a request and the reply, so it falls between two writes.
	redisPy := untimed[1]
	redisPy.writing.Lock()
	resume := sync.OnceFunc(redisPy.writing.Unlock)
	defer resume()
	heal := cut(t, node)
	cutAt := time.Now()
	resume()

	c.awaitNoPrimaryOn(node)
	timed.awaitRecovery(cutAt, patience)
	c.startClusterWriters("go-redis").finish()
	if *kernelTimeouts {
		timed.finish()
		timed = nil
		untimed.awaitRecovery(cutAt, 30*time.Minute)
	} else {
		// Both apply to connections that are already open. The second is for a client that asks a cut replica for the map.
		restoreRetries := setClientSysctl(t, "net.ipv4.tcp_retries2", "5")
		restoreSynRetries := setClientSysctl(t, "net.ipv4.tcp_syn_retries", "2")
		untimed.awaitRecovery(cutAt, patience)
		restoreRetries()
		restoreSynRetries()
	}
	heal()
	c.awaitShards(3)
	slices.Concat(timed, untimed).finish()
	c.checkCluster(3)
}

// awaitRecovery waits until every writer reaches every shard, and logs how long after the fault each did.
func (all clusterWriters) awaitRecovery(fault time.Time, limit time.Duration) {
	t := all[0].c.t
	t.Helper()
	waiting := map[string]func() (time.Time, error){}
	for _, w := range all {
		waiting[w.library] = w.watchProgress()
	}
	within(t, limit, "clients to recover", func() (failures error) {
		for library, progress := range waiting {
			since, err := progress()
			if err != nil {
				failures = errors.Join(failures, fmt.Errorf("%s: %w", library, err))
				continue
			}
			t.Logf("%s recovered after %s", library, since.Sub(fault).Round(100*time.Millisecond))
			delete(waiting, library)
		}
		return failures
	})
}

// setClientSysctl changes a setting of the network namespace that the cluster has made for the tests' clients,
// until restore is called or the test ends.
func setClientSysctl(t testing.TB, name, value string) (restore func()) {
	t.Helper()
	old := run(t, clusterScript, "run", "sysctl", "-n", name)
	restore = sync.OnceFunc(func() { run(t, clusterScript, "run", "sysctl", "-w", name+"="+old) })
	t.Cleanup(restore)
	run(t, clusterScript, "run", "sysctl", "-w", name+"="+value)
	return restore
}
