//go:build compat

package cluster

import (
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
)

// A writer sends one pipeline after another to keys that only it uses. Its commands and their replies depend only on
// the number of the round, so another server can be given exactly what was acknowledged.
type writer struct {
	name  string
	login []string
	round func(n int) [][]string
	// blocked, if set, is sent on a second connection, and waits for what the round writes.
	blocked []string
	// gate, if set, holds the rounds back until it is closed.
	gate <-chan struct{}
	// moves is whether any of its keys is in a slot that moves.
	moves bool

	rounds    atomic.Int64
	replies   []uint32 // a checksum for each round
	redirects int
}

func (w *writer) run(source string, stop *atomic.Bool) error {
	main, second := &follower{source: source, login: w.login}, &follower{source: source, login: w.login}
	defer main.close()
	defer second.close()
	for n := 0; !stop.Load(); n++ {
		var waiting sync.WaitGroup
		var served []client.Value
		var errBlocked error
		if w.blocked != nil {
			waiting.Go(func() { served, errBlocked = second.pipeline([][]string{w.blocked}) })
		}
		if w.gate != nil {
			<-w.gate
		}
		replies, err := main.pipeline(w.round(n))
		waiting.Wait()
		if err := errors.Join(err, errBlocked); err != nil {
			return fmt.Errorf("%s, round %d: %w", w.name, n, err)
		}
		w.replies = append(w.replies, checksum(append(replies, served...)))
		w.rounds.Add(1)
	}
	w.redirects = main.redirects
	if w.blocked != nil {
		w.redirects = second.redirects
	}
	return nil
}

// replay gives the acknowledged rounds to another server, which must reply as the cache did.
func (w *writer) replay(oracle *client.Conn) error {
	for n, got := range w.replies {
		commands := w.round(n)
		if w.blocked != nil {
			commands = append(commands, w.blocked)
		}
		want, err := oracle.Pipeline(commands...)
		if err != nil {
			return err
		}
		if got != checksum(want) {
			return fmt.Errorf("%s, round %d: the replies to %.500s were not %.500s", w.name, n, fmt.Sprint(commands), fmt.Sprint(want))
		}
	}
	return nil
}

func checksum(replies []client.Value) (sum uint32) {
	for _, reply := range replies {
		sum = crc32.Update(sum, crc32.IEEETable, []byte(reply.String()))
	}
	return sum
}

// A follower sends every command to the source of a move, and those that are redirected on to its target.
// Unlike a library, it retries nothing else.
type follower struct {
	source    string
	login     []string
	conns     map[string]*client.Conn
	redirects int
}

func (f *follower) pipeline(commands [][]string) ([]client.Value, error) {
	replies, err := f.send(f.source, commands)
	var target string
	var moved [][]string
	var places []int
	for i, reply := range replies {
		if reply.Kind == client.Error && strings.HasPrefix(reply.Text, "MOVED ") {
			target = strings.Fields(reply.Text)[2]
			moved, places = append(moved, commands[i]), append(places, i)
		}
	}
	if err == nil && moved != nil {
		f.redirects += len(moved)
		var again []client.Value
		again, err = f.send(target, moved)
		for i, reply := range again {
			replies[places[i]] = reply
		}
	}
	if i := slices.IndexFunc(replies, func(v client.Value) bool { return v.Kind == client.Error }); err == nil && i >= 0 {
		err = fmt.Errorf("%.100q: %s", commands[i], replies[i].Text)
	}
	return replies, err
}

func (f *follower) send(addr string, commands [][]string) ([]client.Value, error) {
	if f.conns[addr] == nil {
		conn, err := client.Dial(addr)
		if err != nil {
			return nil, err
		}
		if f.conns == nil {
			f.conns = map[string]*client.Conn{}
		}
		f.conns[addr] = conn
		if _, err := conn.Do(f.login...); err != nil {
			return nil, err
		}
	}
	return f.conns[addr].Pipeline(commands...)
}

func (f *follower) close() {
	for _, conn := range f.conns {
		conn.Close()
	}
}
