package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
)

// samples is how many times a replay looks at the number of keys.
const samples = 200

// windowFor returns how many requests are in flight, as from that many application threads. It is small
// beside the cache, so that it barely changes the order of events.
func windowFor(keys int64) int { return int(min(max(keys/128, 32), 256)) }

// outcome is what one server made of one trace.
type outcome struct {
	hitPercent float64
	keys       int     // the mean number held once the server was full
	estimate   float64 // its own forecast of hitPercent with twice the memory, if it makes one
}

// replayer is a cache-aside client: GET, and SET after a miss.
type replayer struct {
	conn    *client.Conn
	value   string
	hits    int
	window  int32
	askedIn []int32    // by key: the last window that had it
	carried [][]string // fills and repeated requests, sent ahead of the next window
}

func keyName(key int32) string { return "trace:" + strconv.Itoa(1_000_000_000+int(key)) }

func replay(conn *client.Conn, t *trace, valueSize, window int) (outcome, error) {
	r := replayer{conn: conn, value: strings.Repeat("v", valueSize), askedIn: make([]int32, t.distinct)}
	if keys, _, err := r.size(); err != nil || keys != 0 {
		return outcome{}, cmp.Or(err, errors.New("the server holds keys, which a replay would evict; use an empty one"))
	}
	var fullSamples, keySum int
	for part := range slices.Chunk(t.requests, max(len(t.requests)/samples, window)) {
		if err := r.requestAll(part, window); err != nil {
			return outcome{}, err
		}
		keys, full, err := r.size()
		if err != nil {
			return outcome{}, err
		}
		if !full {
			fullSamples, keySum = 0, 0
		}
		fullSamples, keySum = fullSamples+1, keySum+keys
	}
	stats, err := conn.Info("stats")
	estimate, _ := strconv.ParseFloat(stats["hit_ratio_with_double_memory"], 64) // only dfcache has it
	return outcome{t.percent(r.hits), max(1, keySum/fullSamples), 100 * estimate}, err
}

func (r *replayer) requestAll(keys []int32, window int) (err error) {
	for keys := range slices.Chunk(keys, window) {
		r.window++
		commands, repeats := r.carried, [][]string(nil)
		for _, key := range keys {
			// A repeat waits until the first request's miss, if it was one, has been filled.
			if get := []string{"GET", keyName(key)}; r.askedIn[key] == r.window {
				repeats = append(repeats, get)
			} else {
				commands, r.askedIn[key] = append(commands, get), r.window
			}
		}
		r.carried, err = r.run(commands)
		if err != nil {
			return err
		}
		r.carried = append(r.carried, repeats...)
	}
	for err == nil && len(r.carried) > 0 {
		r.carried, err = r.run(r.carried)
	}
	return err
}

// run sends commands and returns a SET for each GET that missed.
func (r *replayer) run(commands [][]string) (fills [][]string, err error) {
	replies, err := r.conn.Pipeline(commands...)
	for i, reply := range replies {
		switch {
		case reply.Kind == client.Error:
			return nil, fmt.Errorf("%s: %s", commands[i][0], reply.Text)
		case reply.Nil:
			fills = append(fills, []string{"SET", commands[i][1], r.value})
		case reply.Kind == client.Bulk:
			r.hits++
		}
	}
	return fills, err
}

func (r *replayer) size() (keys int, full bool, err error) {
	stats, err := r.conn.Info("stats")
	if err != nil {
		return 0, false, err
	}
	size, err := r.conn.Do("DBSIZE")
	return int(size.Int()), stats["evicted_keys"] != "0", err
}
