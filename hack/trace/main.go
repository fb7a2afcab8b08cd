// Trace replays cache traces through real servers, and prints their hit ratios beside those of exact LRU
// and S3-FIFO holding as many keys as dfcache did.
//
//	go run ./hack/trace [flags] FILE...
//
// A trace has one key a line, in request order, and may be gzipped. The tool touches only the servers
// that it starts, or the one named by -addr.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// keyOverhead is about what dfcache spends on a key of the replay beyond its value.
const keyOverhead = 44

type options struct {
	sizes, policy, addr, svg string
	valueSize, threads       int
	peers, double            bool
}

func main() {
	var o options
	flag.StringVar(&o.sizes, "sizes", "3%,15%", "cache sizes, as numbers of keys or shares of a trace's distinct keys")
	flag.StringVar(&o.policy, "policy", "dash", "dfcache's maxmemory-policy")
	flag.StringVar(&o.addr, "addr", "", "replay one trace through this running, empty server, as it is configured")
	flag.StringVar(&o.svg, "svg", "", "draw the curves in this file")
	flag.IntVar(&o.valueSize, "value", 200, "bytes in each value")
	flag.IntVar(&o.threads, "threads", 1, "dfcache's threads")
	flag.BoolVar(&o.peers, "peers", false, "also run Redis and Valkey with allkeys-lru and allkeys-lfu")
	flag.BoolVar(&o.double, "double", false, "also run dfcache with twice the memory, to check its estimate")
	flag.Parse()
	if err := o.run(flag.Args(), os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "trace:", err)
		os.Exit(1)
	}
}

func (o options) run(paths []string, out io.Writer) error {
	switch {
	case len(paths) == 0:
		return errors.New("name at least one trace file; -help lists the flags")
	case o.valueSize < 0:
		return errors.New("-value must not be negative")
	case o.addr != "" && (len(paths) > 1 || o.peers || o.double):
		return errors.New("-addr takes one trace, and neither -peers nor -double")
	}
	report := report{out: out}
	for _, path := range paths {
		t, err := readTrace(path)
		if err != nil {
			return err
		}
		limits, err := o.limits(t)
		if err != nil {
			return err
		}
		for _, limit := range limits {
			r, err := o.measure(t, limit)
			if err != nil {
				return fmt.Errorf("%s: %w", t.name, err)
			}
			report.add(r)
		}
	}
	report.finish()
	if o.svg == "" {
		return nil
	}
	return os.WriteFile(o.svg, drawCurves(report.rows), 0o644)
}

// limits returns the values of maxmemory to try. Zero leaves a running server's own.
func (o options) limits(t *trace) (limits []int64, err error) {
	if o.addr != "" {
		return []int64{0}, nil
	}
	for size := range strings.SplitSeq(o.sizes, ",") {
		number, isShare := strings.CutSuffix(strings.TrimSpace(size), "%")
		keys, err := strconv.ParseFloat(number, 64)
		if isShare {
			keys *= float64(t.distinct) / 100
		}
		if err != nil || !(keys >= 100 && keys < 1e10) {
			return nil, fmt.Errorf("size %q of %s: want at least 100 keys, written like 5000 or 3%%", size, t.name)
		}
		limits = append(limits, int64(keys)*int64(o.valueSize+keyOverhead))
	}
	return limits, nil
}

// A run is one replay of a row.
type run struct {
	kind   servers.Kind
	policy string
	limit  int64
	outcome
	err error
}

func (o options) measure(t *trace, limit int64) (row, error) {
	runs := []*run{{kind: servers.Dfcache, policy: o.policy, limit: limit}}
	if o.double {
		runs = append(runs, &run{kind: servers.Dfcache, policy: o.policy, limit: 2 * limit})
	}
	if o.peers {
		for _, peer := range []servers.Kind{servers.Redis, servers.Valkey} {
			runs = append(runs, &run{kind: peer, policy: "allkeys-lru", limit: limit}, &run{kind: peer, policy: "allkeys-lfu", limit: limit})
		}
	}
	var replays sync.WaitGroup
	for _, r := range runs {
		replays.Go(func() { r.outcome, r.err = o.replayThrough(r.kind, r.policy, t, r.limit) })
	}
	replays.Wait()
	ours := runs[0]
	if ours.err != nil {
		return row{}, ours.err
	}
	result := row{trace: t.name, limit: limit, keys: ours.keys, ratios: []ratio{
		{"dfcache", ours.hitPercent}, {"LRU", exactLRU(t, ours.keys)}, {"S3-FIFO", s3FIFO(t, ours.keys)},
	}}
	for _, r := range runs[1:] {
		switch {
		case r.err != nil:
			return row{}, fmt.Errorf("%s: %w", r.kind, r.err)
		case r.kind == servers.Dfcache:
			result.doubled = []ratio{{"2x estimate", ours.estimate}, {"2x real", r.hitPercent}}
		default:
			name := strings.TrimSuffix(string(r.kind), "server") + strings.TrimPrefix(r.policy, "allkeys-")
			result.ratios = append(result.ratios, ratio{name, r.hitPercent})
		}
	}
	return result, nil
}

func (o options) replayThrough(kind servers.Kind, policy string, t *trace, limit int64) (outcome, error) {
	addr := o.addr
	if addr == "" {
		args := []string{"--maxmemory-policy", policy}
		if kind == servers.Dfcache {
			args = append(args, "--proactor_threads", strconv.Itoa(o.threads))
		}
		server, err := servers.Start(kind, servers.Options{Args: args})
		if err != nil {
			return outcome{}, err
		}
		defer server.Stop()
		addr = server.Addr
	}
	conn, err := client.Dial(addr)
	if err != nil {
		return outcome{}, err
	}
	defer conn.Close()
	if limit > 0 {
		if err := setLimit(conn, kind, limit); err != nil {
			return outcome{}, err
		}
	}
	return replay(conn, t, o.valueSize, windowFor(limit/int64(o.valueSize+keyOverhead)))
}

// setLimit gives a peer what it uses when empty on top of the limit. That is about a megabyte, which
// would otherwise decide the comparison for small caches.
func setLimit(conn *client.Conn, kind servers.Kind, limit int64) error {
	if kind != servers.Dfcache {
		// A peer allocates statistics for each command when it first runs.
		if _, err := conn.Pipeline([]string{"SET", "k", ""}, []string{"GET", "k"}, []string{"DEL", "k"},
			[]string{"DBSIZE"}, []string{"INFO", "stats"}, []string{"CONFIG", "SET", "maxmemory", "0"}); err != nil {
			return err
		}
		memory, err := conn.Info("memory")
		if err != nil {
			return err
		}
		idle, err := strconv.ParseInt(memory["used_memory"], 10, 64)
		if err != nil {
			return err
		}
		limit += idle
	}
	_, err := conn.Do("CONFIG", "SET", "maxmemory", strconv.FormatInt(limit, 10))
	return err
}
