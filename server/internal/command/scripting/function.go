package scripting

import (
	"errors"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/base/glob"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/script"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func (s *Service) functionSubcommands() []exec.Command {
	const (
		local   = exec.NoScript
		anyTime = local | exec.AllowBusy | exec.Unpaused
		changes = local | exec.Write | exec.AllShards
		loads   = changes | exec.DenyOOM | exec.Yields
	)
	return []exec.Command{
		{Name: "load", Arity: -3, Flags: loads, Run: s.functionLoad, Syntax: "[REPLACE] code", Summary: "Loads a library."},
		{Name: "delete", Arity: 3, Flags: changes, Run: s.functionDelete, Syntax: "library", Summary: "Removes a library."},
		{Name: "flush", Arity: -2, Flags: changes, Run: s.functionFlush, Syntax: "[ASYNC|SYNC]", Summary: "Removes every library."},
		{Name: "list", Arity: -2, Flags: local, Run: s.functionList, Syntax: "[LIBRARYNAME pattern] [WITHCODE]", Summary: "Describes the libraries."},
		{Name: "dump", Arity: 2, Flags: local, Run: s.functionDump, Summary: "Returns every library as one payload."},
		{Name: "restore", Arity: -3, Flags: loads, Run: s.functionRestore, Syntax: "payload [FLUSH|APPEND|REPLACE]",
			Summary: "Loads the libraries of a payload, all or none."},
		{Name: "stats", Arity: 2, Flags: anyTime, Run: s.functionStats, Summary: "Describes the running function and counts the libraries."},
		{Name: "kill", Arity: 2, Flags: anyTime, Run: s.long.kill, Summary: "Stops a running function that has not written."},
		rows.HelpSubcommand(),
	}
}

func (s *Service) fcall(c *exec.Call) {
	fn := s.Libraries.current.Load().functions[strings.ToLower(string(c.Args[1]))]
	if fn == nil {
		c.Reply.Error("ERR Function not found")
		return
	}
	request, ok := splitOperands(c, "ERR Bad number of keys provided")
	r, library := &s.function, fn.Library
	if !ok || !r.begin(c, &request, fn.Flags, true) {
		return
	}
	r.command, r.covered = c.Args, r.covered+library.Kept()
	if library.Live() > r.limit {
		c.Reply.Error(errScriptMemory)
	} else if !s.Libraries.cover(c, 0) {
		c.Reply.Error(exec.ErrNoRoom)
	} else {
		before := library.Size()
		s.Libraries.runner().Call(fn, request)
		s.Libraries.cover(c, library.Size()-before) // if that fails, the next call is refused
	}
	r.end()
	r.command = nil
}

// load changes the libraries and has the command journaled, or replies with an error.
func (s *Service) load(c *exec.Call, base *catalog, sources [][]byte, replace bool) (name string, ok bool) {
	name, err := s.Libraries.load(c, base, sources, replace)
	if taken, is := errors.AsType[libraryExists](err); is && c.Command.Name == "function|restore" {
		c.Reply.Errorf("ERR Library %s already exists", string(taken)) // without the quotes, as in Redis
		return "", false
	}
	if err != nil {
		c.Reply.Error(err.Error())
		return "", false
	}
	c.Dirty()
	return name, true
}

func (s *Service) functionLoad(c *exec.Call) {
	last := len(c.Args) - 1
	for _, option := range c.Args[2:last] {
		if !exec.Is(option, "replace") {
			c.Reply.Errorf("ERR Unknown option given: %s", option)
			return
		}
	}
	if name, ok := s.load(c, s.Libraries.current.Load(), c.Args[last:], last > 2); ok {
		c.Reply.BulkString(name)
	}
}

func tooManyArguments(c *exec.Call) {
	c.Reply.Errorf("ERR unknown subcommand or wrong number of arguments for '%s'. Try FUNCTION HELP.", c.Args[1])
}

func (s *Service) functionRestore(c *exec.Call) {
	base, policy := s.Libraries.current.Load(), "append"
	if len(c.Args) > 3 {
		policy = strings.ToLower(string(c.Args[3]))
	}
	sources, err := rdb.OpenFunctions(c.Args[2])
	switch {
	case len(c.Args) > 4:
		tooManyArguments(c)
	case policy != "append" && policy != "replace" && policy != "flush":
		c.Reply.Error("ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.")
	case err != nil:
		c.Reply.Error("ERR " + err.Error())
	default:
		if policy == "flush" {
			base = emptyCatalog()
		}
		if _, ok := s.load(c, base, sources, policy == "replace"); ok {
			c.Reply.OK()
		}
	}
}

func (s *Service) functionDelete(c *exec.Call) {
	next, name := s.Libraries.current.Load().clone(), string(c.Args[2])
	if next.byName[name] == nil {
		c.Reply.Error("ERR Library not found")
		return
	}
	next.remove(name)
	s.Libraries.publish(next)
	c.Dirty()
	c.Reply.OK()
}

func (s *Service) functionFlush(c *exec.Call) {
	if len(c.Args) > 3 {
		tooManyArguments(c)
		return
	}
	if !validFlushOptions(c.Args[2:]) {
		c.Reply.Error("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
		return
	}
	s.Libraries.Clear()
	c.Dirty()
	c.Reply.OK()
}

func (s *Service) functionDump(c *exec.Call) {
	c.Reply.Bulk(rdb.SealPayload(rdb.AppendFunctions(nil, s.Libraries.Sources())))
}

func (s *Service) functionList(c *exec.Call) {
	pattern, hasPattern, withCode := "*", false, false
	for options := c.Args[2:]; len(options) > 0; options = options[1:] {
		switch {
		case exec.Is(options[0], "withcode") && !withCode:
			withCode = true
		case !exec.Is(options[0], "libraryname") || hasPattern:
			c.Reply.Errorf("ERR Unknown argument %s", options[0])
			return
		case len(options) == 1:
			c.Reply.Error("ERR library name argument was not given")
			return
		default:
			options = options[1:]
			pattern, hasPattern = string(options[0]), true
		}
	}
	mark, count := c.Reply.Mark(), 0
	for _, library := range s.Libraries.current.Load().sorted() {
		if glob.MatchFold(pattern, library.Name) {
			writeLibrary(&c.Reply, library, withCode)
			count++
		}
	}
	c.Reply.ArrayAt(mark, count)
}

func writeField(w *resp.Writer, name, value string) {
	w.BulkString(name)
	w.BulkString(value)
}

func writeLibrary(w *resp.Writer, library *script.Library, withCode bool) {
	mark, fields := w.Mark(), 3
	writeField(w, "library_name", library.Name)
	writeField(w, "engine", "LUA")
	w.BulkString("functions")
	w.Array(len(library.Functions))
	for _, fn := range library.Functions {
		writeFunction(w, fn)
	}
	if withCode {
		writeField(w, "library_code", library.Source)
		fields++
	}
	w.MapAt(mark, fields)
}

func writeFunction(w *resp.Writer, fn *script.Function) {
	w.Map(3)
	writeField(w, "name", fn.Name)
	w.BulkString("description")
	if fn.Description == nil {
		w.Null()
	} else {
		w.BulkString(*fn.Description)
	}
	w.BulkString("flags")
	flags := fn.Flags.Names()
	w.Set(len(flags))
	for _, flag := range flags {
		w.Simple(flag)
	}
}

func (s *Service) functionStats(c *exec.Call) {
	w, libraries := &c.Reply, s.Libraries.current.Load()
	w.Map(2)
	w.BulkString("running_script")
	s.long.describeFunction(c)
	w.BulkString("engines")
	w.Map(1)
	w.BulkString("LUA")
	w.Map(2)
	w.BulkString("libraries_count")
	w.Int(int64(len(libraries.byName)))
	w.BulkString("functions_count")
	w.Int(int64(len(libraries.functions)))
}
