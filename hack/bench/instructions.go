//go:build linux

package main

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"

	"github.com/dragonflycache/dragonflycache/hack/bench/internal/load"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// instructionsRow counts user-space instructions under Valgrind. The count barely depends on the machine or its
// load, and says nothing of cache misses or the kernel.
func (b *bench) instructionsRow() row {
	data := stringKeys{'k', 120 * deepPipeline, 32}
	passes := b.scaled(60)
	return row{
		name: "instructions", title: "pipeline 32, in user space", servers: []string{ours, valkey}, rounds: 1,
		metrics: []metric{
			{unit: "instructions a GET", lowerWins: true, absolute: true, target: 1224},
			{unit: "instructions a SET", lowerWins: true, absolute: true, target: 1530},
		},
		measure: func(column *instance) ([]float64, error) {
			const few = 5
			var figures []float64
			for _, w := range []workload{data.get(), data.set()} {
				// The difference of two runs leaves out the start and the end.
				short, errShort := b.instructions(column.name, data, w.repeated(few))
				long, errLong := b.instructions(column.name, data, w.repeated(few+passes))
				if err := errors.Join(errShort, errLong); err != nil {
					return nil, err
				}
				figures = append(figures, (long-short)/float64(passes*w.steps))
			}
			return figures, nil
		},
	}
}

// instructions counts the whole life of a server that is filled with data and then plays w once.
func (b *bench) instructions(name string, data stringKeys, w workload) (float64, error) {
	dir, err := os.MkdirTemp("", "bench-instructions-")
	if err != nil {
		return 0, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	counts := filepath.Join(dir, "counts")
	in, err := b.start(name, &setup{args: evicting(256 * mebibyte), fill: []workload{data.set()}}, servers.Options{Under: []string{
		"env", "GODEBUG=asyncpreemptoff=1", // Valgrind cannot deliver Go's preemption signals safely
		"valgrind", "--tool=cachegrind", "--cache-sim=no", "--fair-sched=yes", "--cachegrind-out-file=" + counts,
	}})
	if err != nil {
		return 0, err
	}
	defer in.Stop()
	_, err = load.Run(b.script(in, w, deepPipeline), load.Plan{Target: in.target, Connections: 12})
	err = errors.Join(err, in.Terminate())
	if err != nil {
		return 0, err
	}
	return strconv.ParseFloat(procField(counts, "summary"), 64)
}
