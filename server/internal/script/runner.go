package script

import (
	"cmp"
	"log/slog"

	lua "github.com/yuin/gopher-lua"

	"github.com/dragonflycache/dragonflycache/server/internal/script/codec"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua51"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Host is the server, as one run sees it.
type Host interface {
	// Call runs a command and returns its reply, which is valid until the next call.
	Call(args [][]byte, mode CallMode) []byte
	// Permits reports whether the client's user may run a command, and whether there is such a command.
	Permits(args [][]byte) (permitted, known bool)
}

// CallMode is what a script has chosen for its calls.
type CallMode struct{ RESP3, Unreplicated bool }

// Request is one run.
type Request struct {
	Host       Host
	Supervisor lua51.Supervisor
	Keys, Args [][]byte
	Reply      *resp.Writer
}

// Runner runs one script or function at a time. A run leaves nothing behind for the next, except what a function
// keeps in its own library.
type Runner struct {
	vm          *lua51.VM
	log         *slog.Logger
	resetCodecs func()
	entry       *lua.LFunction
	borrowed    [2]lua.LValue // KEYS and ARGV

	request Request
	body    *lua.LFunction
	passed  []lua.LValue // the body's arguments
	mode    CallMode
	inHost  bool
	loading *Library

	args [][]byte
	text []byte // behind args
}

// NewRunner returns a runner for scripts. version is the Redis version that they are told.
func NewRunner(log *slog.Logger, version string) *Runner { return newRunner(log, version, false) }

func newRunner(log *slog.Logger, version string, forFunctions bool) *Runner {
	r := &Runner{vm: lua51.New(), log: log}
	r.borrowed = [2]lua.LValue{lua51.NewTable(0, 0), lua51.NewTable(0, 0)}
	r.resetCodecs = codec.Open(r.vm)
	r.entry = lua51.NewFunction(r.enter)
	functions := r.api()
	if forFunctions {
		functions["register_function"] = r.registerFunction
	}
	api := r.vm.Library(functions, apiConstants(version))
	r.vm.Set("redis", api)
	r.vm.Set("server", api)
	return r
}

// Eval runs a script and writes exactly one reply.
func (r *Runner) Eval(s *Script, request Request) {
	if s.borrows && len(request.Keys)+len(request.Args) <= maxBorrowed {
		keys, args := r.borrowed[0].(*lua.LTable), r.borrowed[1].(*lua.LTable)
		fill(keys, request.Keys)
		fill(args, request.Args)
		r.reply(s.chunk, r.vm.Load(s.chunk), request, r.borrowed[:]...)
		empty(keys, len(request.Keys))
		empty(args, len(request.Args))
		return
	}
	if s.borrows {
		r.reply(s.chunk, r.vm.Load(s.chunk), request, stringList(request.Keys), stringList(request.Args))
		return
	}
	r.vm.Set("KEYS", stringList(request.Keys))
	r.vm.Set("ARGV", stringList(request.Args))
	r.reply(s.chunk, r.vm.Load(s.chunk), request)
}

const maxBorrowed = 64

func stringList(items [][]byte) *lua.LTable {
	list := lua51.NewTable(len(items), 0)
	fill(list, items)
	return list
}

func fill(list *lua.LTable, items [][]byte) {
	for i, item := range items {
		list.RawSetInt(i+1, lua.LString(item))
	}
}

func empty(list *lua.LTable, length int) {
	for ; length > 0; length-- {
		list.RawSetInt(length, lua.LNil)
		list.Remove(length)
	}
}

func (r *Runner) reply(chunk *lua51.Chunk, body *lua.LFunction, request Request, args ...lua.LValue) {
	mark := request.Reply.Mark()
	failure := r.run(chunk, body, request, args)
	if failure == nil {
		return
	}
	text := errorText(failure)
	if failure.Where != "" {
		text += " script: on @" + failure.Where + "."
	}
	request.Reply.Truncate(mark)
	request.Reply.Error(text)
}

func (r *Runner) run(chunk *lua51.Chunk, body *lua.LFunction, request Request, args []lua.LValue) *lua51.Failure {
	r.request, r.body, r.passed, r.mode = request, body, args, CallMode{}
	failure := r.vm.Run(chunk, r.entry, request.Supervisor)
	r.request, r.body, r.passed = Request{}, nil, nil
	r.resetCodecs()
	if cap(r.text) > 64<<10 {
		r.text, r.args = nil, nil
	}
	if failure != nil && failure.Panic != "" {
		if r.inHost {
			panic(failure.Panic) // a command has failed halfway, which is as grave here as outside a script
		}
		r.log.Error("the Lua interpreter failed", "panic", failure.Panic)
	}
	return failure
}

// enter also writes the reply, which needs the same limits as the script: a table can hold itself many times over.
func (r *Runner) enter(c lua51.Call) int {
	if result := c.Apply(r.body, r.passed...); r.loading == nil {
		r.writeValue(result, 0)
	}
	return 0
}

func errorText(failure *lua51.Failure) string {
	if t, ok := failure.Value.(*lua.LTable); ok {
		text, _ := lua51.ToString(t.RawGetString("err"))
		return cmp.Or(text, "ERR unknown error")
	}
	if text, ok := lua51.ToString(failure.Value); ok {
		return "ERR " + text
	}
	return "ERR " + failure.Value.String()
}
