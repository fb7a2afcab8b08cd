//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/hack/bench/internal/load"
	"github.com/dragonflycache/dragonflycache/hack/internal/client"
	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
)

// The servers, by the names that head their columns.
const (
	ours      = "dfcache"
	valkey    = "valkey"
	redis     = "redis"
	memcached = "memcached"
	noWork    = "no-work"
)

var (
	columns = []string{ours, valkey, redis, memcached, noWork}
	kinds   = map[string]servers.Kind{
		ours: servers.Dfcache, valkey: servers.Valkey, redis: servers.Redis, memcached: servers.Memcached, noWork: noWork,
	}
)

// row is one experiment. It gives a figure for each of its metrics.
type row struct {
	name, title string
	servers     []string // dfcache, Valkey and Redis if empty
	setup       *setup   // consecutive rows with one setup share servers; nil if measure starts its own
	rounds      int      // if not the usual number
	metrics     []metric
	measure     func(in *instance) ([]float64, error)
}

// setup is how a server is started and filled.
type setup struct {
	threads int
	args    func(server string) []string
	fill    []workload
	// mode, if set, changes the server's flags and where its load goes. started, if set, runs once the process does.
	mode func(in *instance, opts *servers.Options) (started func() error, err error)
}

// overMemcached sends dfcache's load to its Memcached port.
func overMemcached(in *instance, opts *servers.Options) (started func() error, err error) {
	if in.name == ours {
		in.memcached = true
		in.target.Port, err = servers.FreePort()
		opts.Args = append(opts.Args, "--memcached_port", strconv.Itoa(in.target.Port))
	}
	return nil, err
}

// instance is one server during a row.
type instance struct {
	name string
	*servers.Server
	threads   int
	target    load.Target
	memcached bool // the protocol of target
	played    int  // batches, so that each run carries on where the last one ended

	ctx      context.Context // ends with the server
	cleanups []func()
}

func (in *instance) Stop() {
	if in.Server != nil {
		in.Server.Stop()
	}
	for _, cleanup := range in.cleanups {
		cleanup()
	}
}

// do runs one command on a connection of its own.
func (in *instance) do(args ...string) (client.Value, error) {
	conn, err := client.Dial(in.Addr)
	if err != nil {
		return client.Value{}, err
	}
	defer conn.Close()
	return conn.Do(args...)
}

type bench struct {
	settings
	cpus  []int
	paths map[string]string // of the servers that take part

	shared      map[string]*instance
	sharedSetup *setup
	scripts     scriptCache
	openRate    float64
}

func newBench(s settings) (*bench, error) {
	cpus, err := allowedCPUs()
	return &bench{settings: s, cpus: cpus, paths: map[string]string{}, shared: map[string]*instance{}}, err
}

// prepare finds or builds the servers.
func (b *bench) prepare(only string) (err error) {
	names := columns
	if only != "" {
		names = strings.Split(only, ",")
	}
	for _, name := range names {
		switch {
		case name == noWork:
			b.paths[name], err = servers.Build("hack/bench/nowork")
		case slices.Contains(columns, name):
			b.paths[name], err = kinds[name].Path()
		default:
			err = fmt.Errorf("no server %q among %v", name, columns)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// loadCPUs are the cores that a server of that many threads leaves free, or the last if it leaves none.
func (b *bench) loadCPUs(threads int) []int { return b.cpus[min(threads, len(b.cpus)-1):] }

func (b *bench) serverCPUs(threads int) []int { return b.cpus[:min(threads, len(b.cpus))] }

// start runs a filled server on the first cores, and moves this process to the others.
func (b *bench) start(name string, s *setup, opts servers.Options) (*instance, error) {
	ctx, cancel := context.WithCancel(context.Background())
	in := &instance{name: name, threads: max(1, s.threads), memcached: name == memcached, ctx: ctx, cleanups: []func(){cancel}}
	if err := b.launch(in, s, opts); err != nil {
		in.Stop()
		return nil, err
	}
	for _, w := range s.fill {
		if err := b.playOnce(in, w); err != nil {
			in.Stop()
			return nil, fmt.Errorf("filling %s: %w", name, err)
		}
	}
	runtime.GC() // now, and not during a run
	return in, nil
}

func (b *bench) launch(in *instance, s *setup, opts servers.Options) error {
	err := pin(os.Getpid(), b.loadCPUs(in.threads))
	if err != nil {
		return err
	}
	opts.Path, opts.Args = b.paths[in.name], threadArgs(in.name, in.threads)
	opts.CPUs = cmp.Or(opts.CPUs, cpuList(b.serverCPUs(in.threads)))
	if s.args != nil {
		opts.Args = append(opts.Args, s.args(in.name)...)
	}
	var started func() error
	if s.mode != nil {
		started, err = s.mode(in, &opts)
		if err != nil {
			return err
		}
	}
	in.Server, err = servers.Start(kinds[in.name], opts)
	if err != nil {
		return err
	}
	in.target.Port = cmp.Or(in.target.Port, in.Port)
	if in.target.Greeting == nil && !in.memcached && in.name != noWork {
		in.target.Greeting, in.target.Welcome = client.AppendCommand(nil, "PING"), []byte("+PONG\r\n")
	}
	if started != nil {
		return started()
	}
	return nil
}

func threadArgs(name string, threads int) []string {
	switch n := strconv.Itoa(threads); name {
	case ours:
		return []string{"--proactor_threads", n}
	case memcached:
		return []string{"-t", n, "-m", "4096", "-R", "64"}
	case noWork:
		return nil
	default:
		return []string{"--io-threads", n}
	}
}

func (b *bench) stopShared() {
	for in := range maps.Values(b.shared) {
		in.Stop()
	}
	clear(b.shared)
}

func (b *bench) instanceFor(r row, name string) (*instance, error) {
	if r.setup == nil {
		return &instance{name: name}, nil
	}
	return b.sharedAs(name, func() (*instance, error) { return b.start(name, r.setup, servers.Options{}) })
}

// sharedAs starts a server once, and keeps it for as long as the rows' setup.
func (b *bench) sharedAs(key string, start func() (*instance, error)) (*instance, error) {
	if b.shared[key] == nil {
		in, err := start()
		if err != nil {
			return nil, err
		}
		b.shared[key] = in
	}
	return b.shared[key], nil
}

// measure runs the servers in turn, round after round, so that drift in the machine reaches all alike.
func (b *bench) measure(r row) ([]line, error) {
	if b.scripts = (scriptCache{}); r.setup != b.sharedSetup {
		b.stopShared()
		b.sharedSetup = r.setup
	}
	lines := make([]line, len(r.metrics))
	for i, m := range r.metrics {
		lines[i] = line{title: r.title, metric: m, samples: map[string][]float64{}}
	}
	if r.servers == nil {
		r.servers = []string{ours, valkey, redis}
	}
	for range cmp.Or(r.rounds, b.rounds) {
		for _, name := range r.servers {
			if err := b.sample(r, name, lines); err != nil {
				b.stopShared()
				return nil, fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	return lines, nil
}

func (b *bench) sample(r row, name string, lines []line) error {
	if b.paths[name] == "" {
		return nil
	}
	in, err := b.instanceFor(r, name)
	if err != nil {
		return err
	}
	figures, err := r.measure(in)
	for i, figure := range figures {
		lines[i].samples[name] = append(lines[i].samples[name], figure)
	}
	return err
}
