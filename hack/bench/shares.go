//go:build linux

package main

import (
	"errors"
	"os"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// besidePlain plays w on a server, and on a plain one of the same kind with one thread and the same data.
// They take several short turns, so that a difference of a few percent shows through the machine's drift.
// settle, if set, runs after each turn of the first.
func (b *bench) besidePlain(in *instance, s *setup, w workload, settle func() error) (its, plains work, err error) {
	return b.beside(in, &setup{fill: s.fill}, w, settle)
}

// beside is besidePlain with another setup for the second server.
func (b *bench) beside(in *instance, other *setup, w workload, settle func() error) (its, plains work, err error) {
	const turns = 3
	plain, err := b.sharedAs("plain "+in.name, func() (*instance, error) { return b.start(in.name, other, servers.Options{}) })
	if err != nil {
		return its, plains, err
	}
	turn := func(server *instance, total *work) error {
		plan := b.plan(server)
		plan.Duration /= turns
		errPin := pin(os.Getpid(), b.loadCPUs(server.threads))
		done, err := b.play(server, b.script(server, w, deepPipeline), plan)
		total.add(done)
		return errors.Join(errPin, err)
	}
	for i := 0; i < turns && err == nil; i++ {
		err = errors.Join(turn(plain, &plains), turn(in, &its))
		if err == nil && settle != nil {
			err = settle()
		}
	}
	return its, plains, err
}

// scalingRow compares dfcache on several threads with dfcache on one.
func (b *bench) scalingRow(name, title string, s *setup, w workload) row {
	r := on(b.speedRow(name, title, s, w, deepPipeline, 0), ours)
	if s.threads == 1 {
		return r
	}
	r.metrics = append(r.metrics, metric{unit: "share of one thread's ops/CPU-s", absolute: true, target: 0.85})
	r.measure = func(in *instance) ([]float64, error) {
		many, one, err := b.besidePlain(in, s, w, nil)
		return []float64{many.perSecond(), many.perCPUSecond(), many.perCPUSecond() / one.perCPUSecond()}, err
	}
	return r
}

// managedRows compare dfcache as the operator runs it with the plain server.
func (b *bench) managedRows(data stringKeys) []row {
	s := &setup{mode: asManaged, fill: []workload{data.set()}}
	share := func(name, command string, w workload) row {
		return row{
			name: name, title: command + ", pipeline 32, as the operator runs it", setup: s, servers: []string{ours},
			metrics: []metric{{unit: "k ops/s"}, {unit: "share of the plain server's ops/s", absolute: true, target: 0.95}},
			measure: func(in *instance) ([]float64, error) {
				managed, plain, err := b.besidePlain(in, s, w, nil)
				return []float64{managed.perSecond(), managed.perSecond() / plain.perSecond()}, err
			},
		}
	}
	return []row{share("managed-get", "GET", data.get()), share("managed-set", "SET", data.set())}
}

// clusterRows compare a shard's cluster port with the primary port of a cache that has no shards.
func (b *bench) clusterRows(data stringKeys) []row {
	data.prefix = onFirstShard
	s := &setup{mode: asShard, fill: []workload{data.set()}}
	share := func(name, command string, w workload) row {
		return row{
			name: name, title: command + ", pipeline 32, on the cluster port of one of two shards", setup: s, servers: []string{ours},
			metrics: []metric{{unit: "k ops/s"}, {unit: "share of the unsharded ops/s", absolute: true, target: 0.9}},
			measure: func(in *instance) ([]float64, error) {
				shard, whole, err := b.beside(in, &setup{mode: asManaged, fill: s.fill}, w, nil)
				return []float64{shard.perSecond(), shard.perSecond() / whole.perSecond()}, err
			},
		}
	}
	return []row{share("cluster-get", "GET", data.get()), share("cluster-set", "SET", data.set())}
}

// replicaRow compares a primary with a server that has no replica. The replica runs on the generator's cores.
func (b *bench) replicaRow(data stringKeys) row {
	s := &setup{fill: []workload{data.set()}}
	return row{
		name: "set-replica", title: "SET, pipeline 32, one replica", setup: s,
		metrics: []metric{{unit: "k ops/CPU-s"}, {unit: "share of its figure alone", absolute: true, target: 0.8}},
		measure: func(in *instance) ([]float64, error) {
			replica, err := b.sharedAs("replica of "+in.name, func() (*instance, error) { return b.startReplica(in, in.Port) })
			if err != nil {
				return nil, err
			}
			followed, alone, err := b.besidePlain(in, s, data.set(), func() error { return awaitReplica(in, replica) })
			return []float64{followed.perCPUSecond(), followed.perCPUSecond() / alone.perCPUSecond()}, err
		},
	}
}

// startReplica has a new server follow the primary, which it reaches on port.
func (b *bench) startReplica(primary *instance, port int) (*instance, error) {
	replica, err := b.start(primary.name, &setup{}, servers.Options{CPUs: cpuList(b.loadCPUs(1))})
	if err != nil {
		return nil, err
	}
	conn, err := client.Dial(replica.Addr)
	if err == nil {
		defer conn.Close()
		err = servers.Follow(conn, port)
	}
	if err != nil {
		replica.Stop()
		return nil, err
	}
	return replica, nil
}

// awaitReplica keeps a replica's backlog out of the next server's turn.
func awaitReplica(primary, replica *instance) error {
	mark := strconv.Itoa(primary.played)
	if _, err := primary.do("SET", "mark", mark); err != nil {
		return err
	}
	err := servers.Await(func() (bool, error) {
		got, err := replica.do("GET", "mark")
		return got.Text == mark, err
	})
	stats, errStats := primary.do("INFO", "stats")
	if err == nil && errStats == nil && !strings.Contains(stats.Text, "sync_full:1\r\nsync_partial_ok:0\r\n") {
		return errors.New("the replica was dropped during the run")
	}
	return errors.Join(err, errStats)
}
