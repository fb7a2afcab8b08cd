//go:build linux

package main

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
)

const (
	joinRate = 40_000_000 // bytes a second
	joinTick = 10 * time.Millisecond
)

// joinRows have a new replica join a full cache that is being overwritten at a steady rate.
func (b *bench) joinRows() []row {
	limit := max(8*mebibyte, b.scaled(256*mebibyte))
	fields := b.scaled(1_000_000)
	hash := counted("one hash", fields, func(i int) []string { return []string{"HSET", "big", key('f', i), key('v', i)} })
	small, large := stringKeys{'k', limit / 1300, 1024}, stringKeys{'k', limit / 2 / 20_000, 20_000}
	return []row{
		b.joinRow("join", "values of 1 KiB", small, &setup{args: joinable(limit), fill: []workload{small.set()}}),
		b.joinRow("join-hash", fmt.Sprintf("values of 20 KB and a hash of %d fields", fields), large,
			&setup{args: joinable(limit), fill: []workload{large.set(), hash}}),
	}
}

func joinable(limit int) func(server string) []string {
	return func(server string) []string {
		args := append(evicting(limit)(server), uncompressed(server)...)
		if server != ours {
			args = append(args, "--repl-diskless-sync-delay", "0")
		}
		return args
	}
}

func (b *bench) joinRow(name, title string, data stringKeys, s *setup) row {
	return row{
		name: name, title: "a replica joins under 40 MB/s of writes, " + title, rounds: b.slowRounds(),
		metrics: []metric{{unit: "share of the write rate kept", absolute: true, target: 0.75}, {unit: "ms to catch up", lowerWins: true}},
		measure: b.onFresh(s, func(in *instance) ([]float64, error) {
			var took time.Duration
			kept, err := writeSteadily(in, data, func() error {
				start := time.Now()
				replica, err := b.startReplica(in)
				if err != nil {
					return err
				}
				defer replica.Stop()
				err = awaitReplica(in, replica)
				took = time.Since(start)
				return err
			})
			return []float64{kept, float64(took.Milliseconds())}, err
		}),
	}
}

// writeSteadily sends one pipeline a tick for as long as the task runs, and returns the share of the ticks that had one.
// It never makes up for a tick that it missed, so every wait counts.
func writeSteadily(in *instance, data stringKeys, task func() error) (kept float64, err error) {
	conn, err := client.Dial(in.Addr)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	pipeline, value := make([][]string, int(joinRate*joinTick.Seconds())/data.size), valueOf("new", data.size)
	ticker, ended, start := time.NewTicker(joinTick), make(chan error, 1), time.Now()
	defer ticker.Stop()
	go func() { ended <- task() }()
	for sent := 0; ; sent++ {
		select {
		case err := <-ended:
			return min(1, float64(sent)/float64(time.Since(start)/joinTick)), err
		case <-ticker.C:
		}
		for i := range pipeline {
			const stride = 7919 // a prime, which scatters the writes
			pipeline[i] = []string{"SET", key(data.prefix, (sent*len(pipeline)+i)*stride%data.count), value}
		}
		if err := expectOK(conn.Pipeline(pipeline...)); err != nil {
			return 0, errors.Join(err, <-ended)
		}
	}
}

func expectOK(replies []client.Value, err error) error {
	for _, reply := range replies {
		if reply.Text != "OK" {
			return errors.New("SET got " + strconv.Quote(reply.Text))
		}
	}
	return err
}
