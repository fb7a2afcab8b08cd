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
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

func (b *bench) plan(in *instance) load.Plan {
	return load.Plan{
		Target: in.target, Connections: connections, Threads: min(len(b.loadCPUs(in.threads)), 2*in.threads),
		Duration: b.duration, First: in.played,
	}
}

// work is what a server did in one run or several.
type work struct {
	operations   int
	elapsed, cpu time.Duration
}

func (w *work) add(more work) {
	w.operations += more.operations
	w.elapsed += more.elapsed
	w.cpu += more.cpu
}

// perSecond and perCPUSecond are in thousands of operations.
func (w work) perSecond() float64    { return float64(w.operations) / w.elapsed.Seconds() / 1000 }
func (w work) perCPUSecond() float64 { return float64(w.operations) / w.cpu.Seconds() / 1000 }

// play does not count the CPU time of connecting.
func (b *bench) play(in *instance, script *load.Script, plan load.Plan) (work, error) {
	var before time.Duration
	var errBefore error
	plan.Connected = func() { before, errBefore = cpuTime(in.PID()) }
	result, err := load.Run(script, plan)
	after, errAfter := cpuTime(in.PID())
	in.played += result.Batches
	return work{result.Operations, result.Elapsed, after - before}, errors.Join(err, errBefore, errAfter)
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
		measure: func(in *instance) ([]float64, error) {
			done, err := b.play(in, b.script(in, w, pipeline), b.plan(in))
			return []float64{done.perSecond(), done.perCPUSecond()}, err
		},
	}
}

// tlsRow counts only per CPU-second, since encryption costs the generator as much as it costs the server.
func (b *bench) tlsRow(name, title string, s *setup, w workload, pipeline int, target float64) row {
	return row{
		name: name, title: title, setup: s, metrics: []metric{{unit: "k ops/CPU-s", target: target}},
		measure: func(in *instance) ([]float64, error) {
			done, err := b.play(in, b.script(in, w, pipeline), b.plan(in))
			return []float64{done.perCPUSecond()}, err
		},
	}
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
