//go:build linux

package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/bench/internal/load"
	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func (b *bench) plan(in *instance) load.Plan {
	threads := 1
	if b.sharedSetup != nil {
		threads = max(1, b.sharedSetup.threads)
	}
	return load.Plan{
		Port: in.loadPort, Connections: connections, Threads: min(len(b.loadCPUs(threads)), 2*threads),
		Duration: b.duration, Skip: float64(b.runs) / float64(b.rounds),
	}
}

// throughput returns thousands of operations a second, and for each second of the server's CPU time.
func (b *bench) throughput(in *instance, w workload, pipeline int) ([]float64, error) {
	script := b.script(in, w, pipeline)
	var result load.Result
	spent, err := cpuSpent(in, func() (err error) {
		result, err = load.Run(script, b.plan(in))
		return err
	})
	return []float64{result.PerSecond() / 1000, float64(result.Operations) / spent.Seconds() / 1000}, err
}

func cpuSpent(in *instance, during func() error) (time.Duration, error) {
	before, errBefore := cpuTime(in.PID())
	err := during()
	after, errAfter := cpuTime(in.PID())
	return after - before, errors.Join(err, errBefore, errAfter)
}

func (b *bench) speedRow(name, title string, s *setup, w workload, pipeline int, target float64) row {
	return row{
		name: name, title: title, setup: s,
		metrics: []metric{{unit: "k ops/s", target: target}, {unit: "k ops/CPU-s"}},
		measure: func(in *instance) ([]float64, error) { return b.throughput(in, w, pipeline) },
	}
}

// scalingRow runs dfcache on several threads, in turn with a second one on a single thread.
func (b *bench) scalingRow(name, title string, s *setup, w workload) row {
	r := on(b.speedRow(name, title, s, w, deepPipeline, 0), ours)
	if s.threads == 1 {
		return r
	}
	const single = "one thread"
	r.metrics = append(r.metrics, metric{unit: "share of one thread's ops/CPU-s", absolute: true, target: 0.8})
	r.measure = func(in *instance) ([]float64, error) {
		if b.shared[single] == nil {
			baseline, err := b.start(ours, &setup{fill: s.fill}, servers.Options{})
			if err != nil {
				return nil, err
			}
			b.shared[single] = baseline
			if err := pinSelf(b.loadCPUs(s.threads)); err != nil {
				return nil, err
			}
		}
		one, errOne := b.throughput(b.shared[single], w, deepPipeline)
		many, err := b.throughput(in, w, deepPipeline)
		return append(many, many[1]/one[1]), errors.Join(errOne, err)
	}
	return r
}

// halfValkeyPeak is the rate of every open-loop run.
func (b *bench) halfValkeyPeak() (float64, error) {
	if b.openRate > 0 {
		return b.openRate, nil
	}
	data := stringKeys{'k', b.scaled(200_000), 32}
	in, err := b.start(valkey, &setup{fill: []workload{data.set()}}, servers.Options{})
	if err != nil {
		return 0, err
	}
	defer in.Stop()
	result, err := load.Run(b.script(in, data.set(), 1), b.plan(in))
	b.openRate = result.PerSecond() / 2
	return b.openRate, err
}

func (b *bench) tailLatency(in *instance, w workload, meanwhile func(*instance) error) ([]float64, error) {
	script, plan := b.script(in, w, 1), b.plan(in)
	var err error
	if plan.Rate, err = b.halfValkeyPeak(); err != nil {
		return nil, err
	}
	plan.Timed = true
	var result load.Result
	if meanwhile == nil {
		result, err = load.Run(script, plan)
	} else {
		result, err = runWhile(script, plan, func() error { return meanwhile(in) })
	}
	if err != nil {
		return nil, err
	}
	return []float64{microseconds(result.Quantile(0.99)), microseconds(result.Quantile(0.999))}, nil
}

// runWhile keeps the load on from shortly before the task until its end.
func runWhile(script *load.Script, plan load.Plan, task func() error) (load.Result, error) {
	stop, failed := make(chan struct{}), make(chan error, 1)
	plan.Duration, plan.Stop = 0, stop
	go func() {
		defer close(stop)
		time.Sleep(100 * time.Millisecond)
		failed <- task()
	}()
	result, err := load.Run(script, plan)
	return result, errors.Join(err, <-failed)
}

func microseconds(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

func (b *bench) latencyRow(name, title string, s *setup, w workload, meanwhile func(*instance) error) row {
	return row{
		name: name, title: "SET at half Valkey's peak, " + title, setup: s,
		metrics: []metric{{unit: "p99 µs", lowerWins: true, target: 1}, {unit: "p99.9 µs", lowerWins: true, target: 1}},
		measure: func(in *instance) ([]float64, error) { return b.tailLatency(in, w, meanwhile) },
	}
}

// growthRow starts each run from an empty server, so that every SET adds a key.
func (b *bench) growthRow(data stringKeys) row {
	r := b.latencyRow("latency-growth", "table growing", nil, data.set(), nil)
	r.measure = b.onFresh(&setup{}, r.measure)
	return r
}

// onFresh gives each measurement a server of its own.
func (b *bench) onFresh(s *setup, measure func(*instance) ([]float64, error)) func(*instance) ([]float64, error) {
	return func(column *instance) ([]float64, error) {
		in, err := b.start(column.name, s, servers.Options{})
		if err != nil {
			return nil, err
		}
		defer in.Stop()
		return measure(in)
	}
}

func (b *bench) roundTripRow(s *setup, w workload) row {
	return row{
		name: "round-trip", title: "GET, one connection, two threads", setup: s,
		metrics: []metric{{unit: "median µs", lowerWins: true, target: 1.5}},
		measure: func(in *instance) ([]float64, error) {
			plan := b.plan(in)
			plan.Connections, plan.Timed = 1, true
			result, err := load.Run(b.script(in, w, 1), plan)
			if err != nil {
				return nil, err
			}
			return []float64{microseconds(result.Quantile(0.5))}, nil
		},
	}
}

func (b *bench) idleRow(s *setup) row {
	return row{
		name: "idle", title: "idle", setup: s, rounds: 1,
		metrics: []metric{{unit: "% of a core", lowerWins: true, absolute: true, target: 1}},
		measure: func(in *instance) ([]float64, error) {
			period := 10 * b.duration
			spent, err := cpuSpent(in, func() error { time.Sleep(period); return nil })
			return []float64{100 * spent.Seconds() / period.Seconds()}, err
		},
	}
}

// replicaRow compares a primary with itself before it had a replica. The replica runs on the generator's cores.
func (b *bench) replicaRow(data stringKeys) row {
	w := data.set()
	return row{
		name: "set-replica", title: "SET, pipeline 32, one replica", rounds: b.fewRounds(),
		metrics: []metric{{unit: "k ops/CPU-s"}, {unit: "share of its figure alone", absolute: true, target: 0.75}},
		measure: b.onFresh(&setup{fill: []workload{w}}, func(in *instance) ([]float64, error) {
			alone, err := b.throughput(in, w, deepPipeline)
			if err != nil {
				return nil, err
			}
			replica, err := b.start(in.name, &setup{}, servers.Options{CPUs: cpuList(b.loadCPUs(1))})
			if err != nil {
				return nil, err
			}
			defer replica.Stop()
			if err := follow(replica, in); err != nil {
				return nil, err
			}
			followed, err := b.throughput(in, w, deepPipeline)
			return []float64{followed[1], followed[1] / alone[1]}, errors.Join(err, stillFollowed(in))
		}),
	}
}

func follow(replica, primary *instance) error {
	conn, err := client.Dial(replica.Addr)
	if err != nil {
		return err
	}
	defer conn.Close()
	return servers.Follow(conn, primary.Port)
}

func stillFollowed(primary *instance) error {
	info, err := primary.do("INFO", "replication")
	if err == nil && !strings.Contains(info.Text, "state=online") {
		return errors.New("the replica was dropped during the run")
	}
	return err
}

// crossCheckRow repeats the GET row with another generator, which costs more and so may not saturate the server.
func (b *bench) crossCheckRow(data stringKeys) row {
	benchmark := func(in *instance, requests int, command ...string) (float64, error) {
		args := append([]string{
			"-h", "127.0.0.1", "-p", strconv.Itoa(in.Port), "-c", strconv.Itoa(connections), "-P", strconv.Itoa(deepPipeline),
			"-r", strconv.Itoa(data.count), "-n", strconv.Itoa(requests), "--csv",
		}, command...)
		out, err := exec.Command("valkey-benchmark", args...).Output()
		if err != nil {
			return 0, fmt.Errorf("valkey-benchmark: %w", err)
		}
		records, err := csv.NewReader(strings.NewReader(string(out))).ReadAll()
		if err != nil || len(records) < 2 {
			return 0, fmt.Errorf("valkey-benchmark printed %q", out)
		}
		return strconv.ParseFloat(records[1][1], 64)
	}
	return row{
		name: "cross-check", title: "GET, pipeline 32, by valkey-benchmark", metrics: []metric{{unit: "k ops/s"}, {unit: "k ops/CPU-s"}},
		measure: func(in *instance) ([]float64, error) {
			requests, rate := max(deepPipeline*connections, int(b.duration.Seconds()*1e6)), 0.0
			spent, err := cpuSpent(in, func() (err error) {
				rate, err = benchmark(in, requests, "GET", "k:00__rand_int__") // the placeholder becomes 12 digits
				return err
			})
			return []float64{rate / 1000, float64(requests) / spent.Seconds() / 1000}, err
		},
	}
}
