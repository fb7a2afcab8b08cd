//go:build linux

package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// bullMQRow runs one Node.js process, which on its one core may be slower than the server.
func (b *bench) bullMQRow() row {
	jobs := max(100, int(5000*b.duration.Seconds()))
	return row{
		name: "bullmq", title: "BullMQ, empty jobs added and completed", setup: &setup{}, rounds: b.fewRounds(),
		metrics: []metric{{unit: "jobs/s"}, {unit: "jobs/CPU-s", target: 1.1}},
		measure: func(in *instance) ([]float64, error) {
			program, err := servers.NodeProgram("throughput.js", strconv.Itoa(jobs), strconv.Itoa(in.Port))
			if err != nil {
				return nil, err
			}
			var out []byte
			spent, err := cpuSpent(in, func() (err error) {
				out, err = program.CombinedOutput()
				return err
			})
			if err != nil {
				return nil, fmt.Errorf("%w\n%s", err, out)
			}
			rate, err := strconv.ParseFloat(strings.TrimSpace(string(out)), 64)
			return []float64{rate, float64(jobs) / spent.Seconds()}, err
		},
	}
}
