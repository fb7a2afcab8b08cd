//go:build linux

package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/resharder"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
	"github.com/dragonflycache/dragonflycache/server/control"
)

// Going from one shard to two moves the upper half of the slots. These keys lie in the two halves.
const (
	movingKey  = "foo"
	stayingKey = "bar"
	probeEvery = time.Millisecond
)

// moveRows move half of the slots to a second shard. The source has the first core, and the target shares the others with the load.
func (b *bench) moveRows() []row {
	data := stringKeys{'k', b.scaled(2 << 20), 1024}
	if b.quick {
		data.count /= 4
	}
	moveRow := func(name, title string, writing bool) row {
		return on(row{
			name: name, title: fmt.Sprintf("moving half of %d values of 1 KiB to another shard, %s", data.count, title), rounds: b.slowRounds(),
			metrics: []metric{
				{unit: "ms to move", lowerWins: true, target: 1},
				{unit: "worst ms for a moving slot", lowerWins: true, absolute: true, target: 50},
				{unit: "worst ms for another slot", lowerWins: true},
			},
			measure: func(column *instance) ([]float64, error) { return b.measureMove(column.name, data, writing) },
		}, ours, valkey)
	}
	return []row{moveRow("move", "idle", false), moveRow("move-writing", "under 40 MB/s of writes", true)}
}

func (b *bench) measureMove(name string, data stringKeys, writing bool) ([]float64, error) {
	pair := movePair{bench: b}
	defer pair.stop()
	move, err := map[string]func(stringKeys) (func() error, error){ours: pair.startOurs, valkey: pair.startValkey}[name](data)
	if err != nil {
		return nil, err
	}
	addr, moved, start := fmt.Sprint("127.0.0.1:", pair.source.target.Port), make(chan struct{}), time.Now()
	var took, worstMoving, worstStaying time.Duration
	var errs [3]error
	var clients sync.WaitGroup
	clients.Go(func() {
		defer close(moved)
		worstMoving, errs[0] = probe(pair.source, addr, movingKey, nil)
		took = time.Since(start)
	})
	clients.Go(func() { worstStaying, errs[1] = probe(pair.source, addr, stayingKey, moved) })
	if writing {
		clients.Go(func() { errs[2] = writeUntil(addr, data, moved) })
	}
	if err = move(); err != nil {
		pair.stop()
	}
	clients.Wait()
	millis := func(d time.Duration) float64 { return d.Seconds() * 1000 }
	return []float64{millis(took), millis(worstMoving), millis(worstStaying)}, cmp.Or(err, errors.Join(errs[:]...))
}

// probe writes a key until it is redirected or told to stop, and returns its longest wait.
func probe(in *instance, addr, key string, stop <-chan struct{}) (worst time.Duration, err error) {
	conn, err := client.Dial(addr)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	for giveUp := time.After(5 * time.Minute); ; {
		start := time.Now()
		_, err := conn.Do("SET", key, "v")
		if worst = max(worst, time.Since(start)); err != nil && strings.Contains(err.Error(), "MOVED") && stop == nil {
			return worst, nil
		} else if err != nil {
			return 0, err
		}
		select {
		case <-stop:
			return worst, nil
		case <-giveUp:
			return 0, fmt.Errorf("the slots have not moved:\n%s", in.Log())
		case <-time.After(probeEvery):
		}
	}
}

// writeUntil overwrites keys of all slots at joinRate. Those that have moved by then are refused.
func writeUntil(addr string, data stringKeys, stop <-chan struct{}) error {
	conn, err := client.Dial(addr)
	if err != nil {
		return err
	}
	// Valkey 9.1 never answers the rest of a pipeline that its move has held.
	go func() {
		<-stop
		conn.Close()
	}()
	pipeline, value := make([][]string, int(joinRate*joinTick.Seconds())/data.size), valueOf("new", data.size)
	for sent, ticks := 0, time.Tick(joinTick); ; sent++ {
		select {
		case <-stop:
			return nil
		case <-ticks:
		}
		for i := range pipeline {
			pipeline[i] = []string{"SET", data.scattered(sent*len(pipeline)+i, 0), value}
		}
		if _, err := conn.Pipeline(pipeline...); errors.Is(err, net.ErrClosed) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// movePair is a filled shard and an empty one.
type movePair struct {
	*bench
	source, target *instance
}

func (p *movePair) stop() {
	for _, in := range []*instance{p.source, p.target} {
		if in != nil {
			in.Stop()
		}
	}
}

func (p *movePair) start(name string, source, target *setup) (err error) {
	if p.source, err = p.bench.start(name, source, servers.Options{}); err == nil {
		p.target, err = p.bench.start(name, target, servers.Options{CPUs: cpuList(p.loadCPUs(1))})
	}
	return err
}

func (p *movePair) startOurs(data stringKeys) (move func() error, err error) {
	cache := &resharder.Cache{Settings: []control.Setting{{Name: "maxmemory", Value: "4gb"}}}
	asShard := func(shard int) func(*instance, *servers.Options) (func() error, error) {
		return func(in *instance, opts *servers.Options) (started func() error, err error) {
			pod, flags, err := cache.NewPod(shard)
			opts.NoWait, opts.Args, in.target.Port = true, append(opts.Args, flags...), pod.ClusterPort
			return func() error { return cache.Join(in.ctx, pod, in.Addr) }, err
		}
	}
	err = p.start(ours, &setup{mode: asShard(0), fill: []workload{data.set()}}, &setup{mode: asShard(1)})
	return func() error { return cache.Reshard(p.source.ctx, 2) }, err
}

func (p *movePair) startValkey(data stringKeys) (move func() error, err error) {
	var bus int
	asNode := func(commands func() [][]string) func(*instance, *servers.Options) (func() error, error) {
		return func(in *instance, opts *servers.Options) (started func() error, err error) {
			port, err := servers.FreePort()
			bus = cmp.Or(bus, port)
			opts.Args = append(append(opts.Args, "--cluster-enabled", "yes", "--cluster-port", strconv.Itoa(port)), uncompressed(valkey)...)
			return func() error { return joinCluster(in, commands()) }, err
		}
	}
	first := asNode(func() [][]string { return [][]string{{"CLUSTER", "ADDSLOTSRANGE", "0", "16383"}} })
	second := asNode(func() [][]string {
		return [][]string{{"CLUSTER", "MEET", "127.0.0.1", strconv.Itoa(p.source.Port), strconv.Itoa(bus)}}
	})
	if err := p.start(valkey, &setup{mode: first, fill: []workload{data.set()}}, &setup{mode: second}); err != nil {
		return nil, err
	}
	id, err := p.target.do("CLUSTER", "MYID")
	if err == nil {
		err = servers.Await(func() (bool, error) {
			nodes, err := p.source.do("CLUSTER", "NODES")
			return strings.Contains(nodes.Text, id.Text), err
		})
	}
	return func() error {
		_, err := p.source.do("CLUSTER", "MIGRATESLOTS", "SLOTSRANGE", "8192", "16383", "NODE", id.Text)
		return err
	}, err
}

func joinCluster(in *instance, commands [][]string) error {
	for _, command := range commands {
		if _, err := in.do(command...); err != nil {
			return err
		}
	}
	return servers.Await(func() (bool, error) {
		info, err := in.do("CLUSTER", "INFO")
		return strings.Contains(info.Text, "cluster_state:ok"), err
	})
}
