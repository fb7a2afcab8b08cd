package script

import (
	"cmp"
	"log/slog"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/script/codec"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/stdlib"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Host is the server, as one run sees it.
type Host interface {
	// Call runs a command, and appends its reply to Request.Reply as typed items, which the script takes from there.
	// It must not change or keep args.
	Call(args [][]byte, mode CallMode)
	// Permits reports whether the client's user may run a command, and whether there is such a command.
	Permits(args [][]byte) (permitted, known bool)
}

// Supervisor gives a run its time, and its memory beyond FreeBytes.
type Supervisor = value.Host

// Demand is what a run asks its Supervisor for.
type Demand = value.Demand

// FreeBytes is the memory that a run may use without asking.
const FreeBytes = value.FreeBytes

// RunnerBytes is about the most memory that a Runner keeps between runs.
const RunnerBytes = 192 << 10

// CallMode is what a script has chosen for its calls.
type CallMode struct{ RESP3, Unreplicated, Unlogged bool }

// Request is one run.
type Request struct {
	Host       Host
	Supervisor Supervisor
	Keys, Args [][]byte
	Reply      *resp.Writer
}

// Runner runs one script or function at a time. A run leaves nothing behind for the next, except what a function
// keeps in its own library.
type Runner struct {
	machine                  *vm.Machine
	log                      *slog.Logger
	resetLibrary, resetCodec func()

	// Every script is run as this function, with these tables for KEYS and ARGV.
	script     value.Function
	keys, argv *value.Table

	request  Request
	function vm.Value // that is being called
	mode     CallMode
	inHost   bool
	loading  *Library

	args   [][]byte
	digits []byte // behind the args that were numbers
}

// NewRunner returns a runner for scripts. version is the Redis version that they are told.
func NewRunner(log *slog.Logger, version string) *Runner { return newRunner(log, version, false) }

func newRunner(log *slog.Logger, version string, forFunctions bool) *Runner {
	m := vm.New(errorText)
	r := &Runner{machine: m, log: log, resetLibrary: stdlib.Open(m), resetCodec: codec.Open(m)}
	functions := r.api()
	if forFunctions {
		functions["register_function"] = r.registerFunction
	} else {
		r.keys, r.argv = m.NewTable(0, 0), m.NewTable(0, 0)
		m.SetGlobal("KEYS", r.keys.Value())
		m.SetGlobal("ARGV", r.argv.Value())
	}
	api := m.Library(functions, apiConstants(version)).Value()
	m.SetGlobal("redis", api)
	m.SetGlobal("server", api)
	m.Seal()
	if !forFunctions {
		r.resetOperands()
		m.Reuse()
	}
	return r
}

// Eval runs a script and writes exactly one reply.
func (r *Runner) Eval(s *Script, request Request) {
	r.script.Body = s.main
	r.reply(request, r.callScript)
	r.script.Body = nil
	r.resetOperands()
}

func (r *Runner) resetOperands() {
	r.keys.Reset()
	r.argv.Reset()
}

func (r *Runner) callScript(c vm.Call) int {
	c.ReturnAll(r.keys.Value(), r.argv.Value()) // a census does not look among the globals
	fill(c, r.keys, r.request.Keys)
	fill(c, r.argv, r.request.Args)
	c.Push(r.script.Value())
	return r.answer(c, 0)
}

func (r *Runner) callFunction(c vm.Call) int {
	c.Push(r.function)
	fill(c, c.PushTable(0, 0), r.request.Keys)
	fill(c, c.PushTable(0, 0), r.request.Args)
	return r.answer(c, 2)
}

func fill(c vm.Call, list *value.Table, items [][]byte) {
	list.GrowArray(&c.Heap, len(items))
	for i, item := range items {
		list.Array()[i] = c.StringOf(item)
	}
}

// answer calls the function that has been pushed before so many arguments, and writes its result.
func (r *Runner) answer(c vm.Call, arguments int) int {
	c.Invoke(arguments, 1)
	w := resultWriter{c, r.request.Reply, r.mode.RESP3}
	w.write(c.Get(c.Top()), 0)
	return 0
}

func (r *Runner) reply(request Request, entry vm.Func) {
	mark := request.Reply.Mark()
	failure := r.run(request, entry)
	if failure == nil {
		return
	}
	text := failure.Text
	if failure.Where != "" {
		text += " script: on @" + failure.Where + "."
	}
	request.Reply.Truncate(mark)
	request.Reply.Error(text)
}

func (r *Runner) run(request Request, entry vm.Func) *vm.Failure {
	const keptArguments = 1024
	r.request, r.mode = request, CallMode{}
	failure := r.machine.Run(request.Supervisor, entry)
	r.request, r.function = Request{}, value.Nil
	r.resetLibrary()
	r.resetCodec()
	if cap(r.args) > keptArguments {
		r.args, r.digits = nil, nil
	}
	if failure != nil && failure.Panic != "" {
		if r.inHost {
			panic(failure.Panic) // a command has failed halfway, which is as grave here as outside a script
		}
		r.log.Error("the Lua interpreter failed", "panic", failure.Panic)
		failure.Text = "ERR The Lua interpreter failed; see the server's log"
	}
	return failure
}

// errorText is the reply to an error that the script has not caught. A long one is cut short.
func errorText(raised vm.Value) string {
	const longest = 64 << 10
	code, text := "ERR ", stdlib.Describe(raised)
	if table := raised.Table(); table != nil {
		text, _ = table.Get(errField).ToText()
		code, text = "", cmp.Or(text, "ERR unknown error")
	}
	return code + strings.Clone(text[:min(len(text), longest)])
}
