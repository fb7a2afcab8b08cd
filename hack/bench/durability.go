//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// logged turns the log on. No rewrite runs, since one would fall into some rounds and not into others.
func logged(fsync string) func(string) []string {
	return func(string) []string {
		return []string{"--appendonly", "yes", "--appendfsync", fsync, "--auto-aof-rewrite-percentage", "0"}
	}
}

func (b *bench) durabilityRows(data stringKeys) []row {
	fill := []workload{data.set()}
	everysec, always := &setup{args: logged("everysec"), fill: fill}, &setup{args: logged("always"), fill: fill}
	return []row{
		b.loggedRow("everysec", everysec, data, 2),
		b.speedRow("log-everysec-single", "SET, no pipeline, appendfsync everysec", everysec, data.set(), 1, 0),
		b.loggedRow("always", always, data, 1.2),
		b.speedRow("log-always-single", "SET, no pipeline, appendfsync always", always, data.set(), 1, 0),
		b.syncReplicaRow("sync-replica", "pipeline 32", data, deepPipeline, 0.7),
		b.syncReplicaRow("sync-replica-single", "no pipeline", data, 1, 0),
		b.loadLogRow(data),
	}
}

func (b *bench) loggedRow(fsync string, s *setup, data stringKeys, target float64) row {
	r := b.speedRow("log-"+fsync, "SET, pipeline 32, appendfsync "+fsync, s, data.set(), deepPipeline, target)
	r.metrics = append(r.metrics, metric{unit: "share of its ops/s with no log"})
	r.measure = func(in *instance) ([]float64, error) {
		// Or the disk would be busy with one server's writes in the next one's turn.
		synced := func() error {
			unix.Sync()
			return nil
		}
		with, without, err := b.besidePlain(in, s, data.set(), synced)
		return []float64{with.perSecond(), with.perCPUSecond(), with.perSecond() / without.perSecond()}, err
	}
	return r
}

// syncReplicaRow has one primary wait for its replica in every second turn. The replica runs on the generator's cores.
func (b *bench) syncReplicaRow(name, title string, data stringKeys, pipeline int, target float64) row {
	return row{
		name: name, title: "SET, " + title + ", one synchronous replica", setup: &setup{fill: []workload{data.set()}}, servers: []string{ours},
		metrics: []metric{{unit: "k ops/s"}, {unit: "share of its ops/s with an asynchronous one", absolute: true, target: target}},
		measure: func(in *instance) ([]float64, error) {
			replica, err := b.sharedAs("replica", func() (*instance, error) { return b.startReplica(in, in.Port) })
			var byCount [2]work
			for turn := 0; turn < 4 && err == nil; turn++ {
				_, errSet := in.do("CONFIG", "SET", "min-sync-replicas", strconv.Itoa(turn%2))
				done, errPlay := b.play(in, b.script(in, data.set(), pipeline), b.plan(in))
				byCount[turn%2].add(done)
				err = errors.Join(errSet, errPlay, awaitReplica(in, replica))
			}
			return []float64{byCount[1].perSecond(), byCount[1].perSecond() / byCount[0].perSecond()}, err
		},
	}
}

func (b *bench) loadLogRow(data stringKeys) row {
	return row{
		name: "log-load", title: fmt.Sprintf("log of %d SETs", data.count), rounds: b.slowRounds(),
		metrics: []metric{{unit: "ms to load", lowerWins: true, target: 1}},
		measure: func(column *instance) ([]float64, error) {
			dir, err := os.MkdirTemp("", "bench-log-")
			if err != nil {
				return nil, err
			}
			defer func() { _ = os.RemoveAll(dir) }()
			in, err := b.start(column.name, &setup{args: logged("everysec"), fill: []workload{data.set()}}, servers.Options{Dir: dir})
			if err != nil {
				return nil, err
			}
			_, err = in.do("WAITAOF", "1", "0", "0")
			in.Stop()
			took, errLoad := b.loadSaved(column.name, &setup{args: logged("everysec")}, dir, data)
			return []float64{took}, errors.Join(err, errLoad)
		},
	}
}
