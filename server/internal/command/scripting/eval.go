package scripting

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/script"
)

const errNoScript = "NOSCRIPT No matching script. Please use EVAL."

// confinement is true for a script that provably touches only its KEYS, and so holds only those.
type confinement bool

func (s *Service) confine(compiled *script.Script) confinement {
	return confinement(compiled.Reach != nil && !slices.ContainsFunc(compiled.Reach.Calls, s.needsAllShards))
}

// needsAllShards reports whether a call might need anything beyond KEYS.
func (s *Service) needsAllShards(site script.CallSite) bool {
	command := s.server.Table.Lookup([]byte(site.Command))
	if command == nil {
		return false // the call can only fail
	}
	if command.Flags&(exec.AllShards|exec.Ordered) != 0 || command.FindKeys != nil || command.NeedsAllShards != nil ||
		len(command.Subcommands) > 0 {
		return true
	}
	keys, given := command.Keys, len(site.IsKey)
	last := keys.Last
	if last < 0 {
		last += given + 1
	}
	if site.Open && (keys.Last < 0 || keys.Last > given) {
		last = given
		if !site.OpenKeys {
			return true
		}
	}
	for position := keys.First; position > 0 && position <= min(last, given); position += keys.Step {
		if !site.IsKey[position-1] {
			return true
		}
	}
	return false
}

// add returns the script with this source, which it compiles if need be. c may be nil.
func (s *Service) add(c *exec.Call, source []byte, load bool) (cached *script.Cached[confinement], err error) {
	cached = s.cache.FindSource(source)
	if cached != nil && (!load || s.cache.Refresh(cached.SHA, load)) {
		return cached, nil
	}
	err = s.compiling(c, source, func() (err error) {
		cached, err = s.cache.Add(source, load)
		return err
	})
	return cached, err
}

// sourceNeedsAllShards assumes the worst of a script that does not compile, since there may be memory for it later.
func (s *Service) sourceNeedsAllShards(args [][]byte) bool {
	cached, err := s.add(nil, args[1], false)
	return err != nil || !bool(cached.Note)
}

// shaNeedsAllShards assumes the worst of an unknown script, which may be known by the time that the command runs.
func (s *Service) shaNeedsAllShards(args [][]byte) bool {
	cached := s.cache.Find(args[1])
	return cached == nil || !bool(cached.Note)
}

func (s *Service) eval(c *exec.Call) {
	if request, ok := splitOperands(c, exec.ErrNotInteger); ok {
		if cached, err := s.add(c, c.Args[1], false); err != nil {
			c.Reply.Error(err.Error())
		} else {
			s.runScript(c, cached.Script, request)
		}
	}
}

func (s *Service) evalSHA(c *exec.Call) {
	if request, ok := splitOperands(c, exec.ErrNotInteger); ok {
		if cached := s.cache.Find(c.Args[1]); cached == nil {
			c.Reply.Error(errNoScript)
		} else {
			s.runScript(c, cached.Script, request)
		}
	}
}

func (s *Service) runScript(c *exec.Call, compiled *script.Script, request script.Request) {
	r := s.takeRun(c)
	if r == nil {
		c.Reply.Error(exec.ErrNoRoom)
		return
	}
	if r.begin(c, &request, compiled.Flags, compiled.Declared) {
		r.script = compiled
		r.runner.Eval(compiled, request)
		r.end()
	}
	s.recycleRun(c, r)
}

func (s *Service) scriptSubcommands() []exec.Command {
	const local = exec.NoScript | exec.Stale
	return []exec.Command{
		{Name: "load", Arity: 3, Flags: local, Run: s.scriptLoad, Syntax: "script", Summary: "Caches a script and returns its SHA1."},
		{Name: "exists", Arity: -3, Flags: local, Run: s.scriptExists, Syntax: "sha1 [sha1 ...]", Summary: "Tells which scripts are cached."},
		{Name: "show", Arity: 3, Flags: local, Run: s.scriptShow, Syntax: "sha1", Summary: "Returns the source of a cached script."},
		{Name: "flush", Arity: -2, Flags: local, Run: s.scriptFlush, Syntax: "[ASYNC|SYNC]", Summary: "Empties the script cache."},
		{Name: "kill", Arity: 2, Flags: local | exec.AllowBusy | exec.Unpaused, Run: s.long.kill,
			Summary: "Stops a running script that has not written."},
		{Name: "debug", Arity: 3, Flags: local, Run: scriptDebug, Syntax: "NO", Summary: "Accepts only NO: there is no debugger."},
		rows.HelpSubcommand(),
	}
}

func (s *Service) scriptLoad(c *exec.Call) {
	if cached, err := s.add(c, c.Args[2], true); err != nil {
		c.Reply.Error(err.Error())
	} else {
		c.Reply.BulkString(cached.SHA)
	}
}

func (s *Service) scriptExists(c *exec.Call) {
	c.Reply.Array(len(c.Args) - 2)
	for _, sha := range c.Args[2:] {
		if s.cache.Find(sha) != nil {
			c.Reply.Int(1)
		} else {
			c.Reply.Int(0)
		}
	}
}

func (s *Service) scriptShow(c *exec.Call) {
	if cached := s.cache.Find(c.Args[2]); cached == nil {
		c.Reply.Error("NOSCRIPT No matching script.")
	} else {
		c.Reply.BulkString(cached.Source)
	}
}

func validFlushOptions(options [][]byte) bool {
	return len(options) == 0 || len(options) == 1 && (exec.Is(options[0], "sync") || exec.Is(options[0], "async"))
}

func (s *Service) scriptFlush(c *exec.Call) {
	if !validFlushOptions(c.Args[2:]) {
		c.Reply.Error("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
		return
	}
	s.cache.Flush()
	c.Reply.OK()
}

func scriptDebug(c *exec.Call) {
	if exec.Is(c.Args[2], "no") {
		c.Reply.OK()
	} else {
		c.Reply.Error("ERR this server has no Lua debugger; use redis.log")
	}
}
