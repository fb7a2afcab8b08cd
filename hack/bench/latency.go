//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/bench/internal/load"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// warmUp lets a server size the buffers of its new connections before latencies count.
const warmUp = 30 * time.Millisecond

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
	peaks := make([]float64, b.fewRounds())
	for i := range peaks {
		done, err := b.play(in, b.script(in, data.set(), 1), b.plan(in))
		if err != nil {
			return 0, err
		}
		peaks[i] = 1000 * done.perSecond()
	}
	b.openRate = median(peaks) / 2
	fmt.Fprintf(os.Stderr, "bench: half of Valkey's peak is %.0f requests a second\n", b.openRate)
	return b.openRate, nil
}

// alone moves the servers that wait for their turn off the core of in, where their timers would show in its tail.
func (b *bench) alone(in *instance) (restore func() error, err error) {
	move := func(cpus []int) (err error) {
		for _, other := range b.shared {
			if other != in {
				err = errors.Join(err, pin(other.PID(), cpus))
			}
		}
		return err
	}
	return func() error { return move(b.serverCPUs(1)) }, move(b.cpus[len(b.cpus)-1:])
}

func (b *bench) tailLatency(in *instance, w workload, meanwhile func(*instance) error) ([]float64, error) {
	rate, err := b.halfValkeyPeak()
	if err != nil {
		return nil, err
	}
	script, plan := b.script(in, w, 1), b.plan(in)
	plan.Rate, plan.Timed, plan.WarmUp = rate, true, warmUp
	plan.Duration += warmUp
	restore, err := b.alone(in)
	if err != nil {
		return nil, err
	}
	var result load.Result
	if meanwhile == nil {
		result, err = load.Run(script, plan)
	} else {
		result, err = runWhile(script, plan, func() error { return meanwhile(in) })
	}
	err = errors.Join(err, restore())
	if err != nil {
		return nil, err
	}
	in.played += result.Batches
	if len(result.Latencies) == 0 {
		return nil, errors.New("the generator never kept its core: the machine is too busy to measure latency")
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
		name: name, title: "SET at half Valkey's peak, " + title, setup: s, rounds: b.manyRounds(),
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
