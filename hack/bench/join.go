//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"net"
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
		on(b.joinRow("join", "values of 1 KiB, a link of 50 MB/s", 50_000_000, small, &setup{args: joinable(limit), fill: []workload{small.set()}}),
			ours, valkey), // a replica of Redis 8.8 may never catch up on this link
		b.joinRow("join-hash", fmt.Sprintf("values of 20 KB and a hash of %d fields", fields), 0, large,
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

// joinRow limits the link to linkRate bytes a second, unless that is 0.
func (b *bench) joinRow(name, title string, linkRate int, data stringKeys, s *setup) row {
	return row{
		name: name, title: "a replica joins under 40 MB/s of writes, " + title, rounds: b.slowRounds(),
		metrics: []metric{{unit: "share of the write rate kept", absolute: true, target: 0.75}, {unit: "ms to join", lowerWins: true}},
		measure: b.onFresh(s, func(in *instance) ([]float64, error) {
			port, err := slowLink(in, linkRate)
			if err != nil {
				return nil, err
			}
			var took time.Duration
			kept, err := writeSteadily(in, data, func() error {
				start := time.Now()
				replica, err := b.startReplica(in, port)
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

// slowLink returns a port that leads one connection to the server, and carries what that sends at a limited rate.
func slowLink(in *instance, rate int) (port int, err error) {
	if rate == 0 {
		return in.Port, nil
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	back, err := net.Dial("tcp", in.Addr)
	if err != nil {
		return 0, errors.Join(err, listener.Close())
	}
	in.cleanups = append(in.cleanups, func() { _, _ = listener.Close(), back.Close() })
	go func() {
		front, err := listener.Accept()
		if err != nil {
			return
		}
		defer front.Close()
		go func() { _, _ = io.Copy(back, front) }()
		piece := make([]byte, 128<<10)
		for due := time.Now(); err == nil; time.Sleep(time.Until(due)) {
			var n int
			n, err = back.Read(piece)
			_, _ = front.Write(piece[:n]) // the row reports a replica that does not catch up
			due = due.Add(max(0, time.Since(due)-joinTick) + time.Duration(n)*time.Second/time.Duration(rate))
		}
	}()
	return listener.Addr().(*net.TCPAddr).Port, nil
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
