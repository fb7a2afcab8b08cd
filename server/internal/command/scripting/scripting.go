// Package scripting has EVAL, SCRIPT, FCALL and FUNCTION. It decides which shards a script holds, admits the commands
// that it calls, and keeps the server answering while it runs. The language is package script's.
package scripting

import (
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/base/cacheline"
	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/cluster"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/script"
)

// Options is what scripts need from the rest of the server.
type Options struct {
	RedisVersion string
	Info         *info.Report
	// Permits reports whether a client may run a command.
	Permits func(c *exec.Call, command *exec.Command, args [][]byte) bool
	Gate    *cluster.Gate
	// Stopping is closed when the server begins to stop.
	Stopping <-chan struct{}
	// Torn is called when stopping cuts off a script that has written, so that half its work is neither saved nor replicated.
	Torn func()
}

// Service is one server's scripts and functions.
type Service struct {
	// Libraries is for snapshots.
	Libraries Libraries

	server   *exec.Server
	options  Options
	cache    script.Cache[confinement]
	idle     [64]idleRun // by shard, of which a set has 64 bits
	function run         // only one runs at a time
	long     longRuns
}

type idleRun struct {
	run *run
	_   cacheline.Pad
}

// New adds the commands and their hook to an engine that has not started.
func New(e *exec.Server, options Options) *Service {
	s := &Service{server: e, options: options}
	s.cache.Annotate, s.cache.Limit = s.confine, s.cacheLimit
	s.cache.Resized = func(bytes int64) { e.Ledger.Charge(ledger.Scripts, bytes) }
	e.Ledger.SetLasting(ledger.Scripts, s.lasting)
	s.Libraries.service, s.function.service = s, s
	s.Libraries.runner = sync.OnceValue(func() script.FunctionRunner { return script.NewFunctionRunner(e.Logger, options.RedisVersion) })
	s.Libraries.Clear()
	e.Table.Add(rows.InGroup("scripting", s.commands())...)
	s.addReaders()
	e.Hooks.Admit = append(e.Hooks.Admit, exec.Screen{Admit: s.long.admit, Passes: s.long.passes})
	options.Info.Add("Memory", s.writeMemory)
	options.Info.Add("Stats", func(f *info.Fields) { f.Add("evicted_scripts", s.cache.Stats().Evicted) })
	return s
}

// Cache is the script cache, for passing it between the servers of a cache.
func (s *Service) Cache() *script.Cache[confinement] { return &s.cache }

func (s *Service) commands() []exec.Command {
	const (
		runs     = exec.Yields | exec.NoScript | exec.Stale
		writes   = runs | exec.MayWrite
		reads    = runs | exec.ReadOnly
		operands = " numkeys [key ...] [arg ...]"
	)
	keys := collection.CountedKeys(2, false)
	return []exec.Command{
		{Name: "eval", Arity: -3, Flags: writes, FindKeys: keys, NeedsAllShards: s.sourceNeedsAllShards, Run: s.eval,
			Syntax: "script" + operands, Summary: "Runs a Lua script."},
		{Name: "eval_ro", Arity: -3, Flags: reads, FindKeys: keys, NeedsAllShards: s.sourceNeedsAllShards, Run: s.eval,
			Syntax: "script" + operands, Summary: "Runs a Lua script that may not write."},
		{Name: "evalsha", Arity: -3, Flags: writes, FindKeys: keys, NeedsAllShards: s.shaNeedsAllShards, Run: s.evalSHA,
			Syntax: "sha1" + operands, Summary: "Runs a cached Lua script."},
		{Name: "evalsha_ro", Arity: -3, Flags: reads, FindKeys: keys, NeedsAllShards: s.shaNeedsAllShards, Run: s.evalSHA,
			Syntax: "sha1" + operands, Summary: "Runs a cached Lua script that may not write."},
		// A name can come to mean another function between routing and running, and a library keeps state, so
		// functions run alone. Ordered makes that hold for those that only read.
		{Name: "fcall", Arity: -3, Flags: writes | exec.AllShards, FindKeys: keys, Run: s.fcall,
			Syntax: "function" + operands, Summary: "Runs a function."},
		{Name: "fcall_ro", Arity: -3, Flags: reads | exec.AllShards | exec.Ordered, FindKeys: keys, Run: s.fcall,
			Syntax: "function" + operands, Summary: "Runs a function that may not write."},
		{Name: "script", Arity: -2, Subcommands: s.scriptSubcommands(), Summary: "Manages the script cache."},
		{Name: "function", Arity: -2, Subcommands: s.functionSubcommands(), Summary: "Manages function libraries."},
	}
}

func (s *Service) writeMemory(f *info.Fields) {
	cache, libraries := s.cache.Stats(), s.Libraries.current.Load()
	f.Add("number_of_cached_scripts", cache.Scripts)
	f.Add("number_of_functions", len(libraries.functions))
	f.Add("number_of_libraries", len(libraries.byName))
	f.AddBytes("used_memory_lua", cache.Bytes)
	f.AddBytes("used_memory_scripts", cache.Bytes+s.Libraries.charged.Load())
}
