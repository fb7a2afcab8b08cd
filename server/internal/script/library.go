package script

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/compile"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

const functionBytes = 128

const nameRule = " names can only contain letters, numbers, or underscores(_) and must be at least one character long"

// Library is a loaded FUNCTION library. Its functions run only on the FunctionRunner that loaded it.
type Library struct {
	Name, Source string
	Functions    []*Function

	callbacks vm.Value // a list, from which a census finds all that the library keeps
	codeBytes int
	counted   int // by the last census
	kept      int // that, and what has been allocated since
}

// Size is about the memory of the library's code, and of the values that it keeps between calls.
func (l *Library) Size() int64 { return int64(l.codeBytes + l.kept) }

// Live is the part of those values that was in use when they were last counted.
func (l *Library) Live() int64 { return int64(l.counted) }

// Kept is the part of Size that a call starts with, beside FreeBytes.
func (l *Library) Kept() int64 { return int64(l.kept) }

// Function is one function of a library.
type Function struct {
	Name        string
	Description *string
	Flags       Flags
	Library     *Library

	callback vm.Value
}

// FunctionRunner loads libraries and runs their functions, one at a time.
type FunctionRunner struct{ runner *Runner }

// NewFunctionRunner is NewRunner for functions.
func NewFunctionRunner(log *slog.Logger, version string) FunctionRunner {
	return FunctionRunner{newRunner(log, version, true)}
}

// Call runs a function and writes exactly one reply.
func (f FunctionRunner) Call(fn *Function, request Request) {
	r, library := f.runner, fn.Library
	r.function, r.machine.Kept, r.machine.KeptBytes = fn.callback, library.callbacks, library.kept
	r.reply(request, r.callFunction)
	// Counting waits until there has been as much allocating, which may take many calls.
	library.kept = r.machine.Used()
	if library.kept > library.counted+library.counted/2+FreeBytes/4 {
		f.recount(library, request.Supervisor)
	}
	r.machine.Kept = value.Nil
}

// counting lets a census pause, but not fail.
type counting struct{ Supervisor }

func (c counting) Pause() string {
	c.Supervisor.Pause()
	return ""
}

func (counting) Allow(d Demand) (int64, string) { return d.Live, "" }

func (f FunctionRunner) recount(library *Library, supervisor Supervisor) {
	m := f.runner.machine
	m.Run(counting{supervisor}, func(vm.Call) int {
		m.Collect()
		return 0
	})
	library.counted, library.kept = m.Used(), m.Used()
}

// Load runs a library's code, which registers its functions.
func (f FunctionRunner) Load(source []byte, supervisor Supervisor) (*Library, error) {
	library := &Library{Source: string(source)}
	code, err := library.readMetadata(source)
	if err != nil {
		return nil, err
	}
	main, err := compile.Compile("user_function", string(code), nil)
	if err != nil {
		return nil, fmt.Errorf("ERR Error compiling function: %w", err)
	}
	r := f.runner
	r.loading, r.machine.KeptBytes, library.codeBytes = library, 0, len(source)+main.Chunk.Bytes
	defer func() { r.loading, r.machine.Kept = nil, value.Nil }()
	failure := r.run(Request{Supervisor: supervisor}, func(c vm.Call) int {
		library.callbacks = c.NewTable(0, 0).Value()
		c.Kept = library.callbacks
		return c.Return(c.Apply(c.NewFunction(main, 0).Value()))
	})
	if failure != nil {
		return nil, errors.New("ERR Error registering functions: " + failure.Text)
	}
	f.recount(library, supervisor)
	return library, library.check()
}

func validName(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(r rune) bool {
		return r != '_' && (r < '0' || r > '9') && (r|0x20 < 'a' || r|0x20 > 'z')
	})
}

func (l *Library) readMetadata(source []byte) (code []byte, err error) {
	if !bytes.HasPrefix(source, []byte("#!")) {
		return nil, errors.New("ERR Missing library metadata")
	}
	engine, options, code, ok := splitShebang(source)
	if !ok {
		return nil, errors.New("ERR Invalid library metadata")
	}
	for i, option := range options {
		key, name, ok := strings.Cut(option, "=")
		if !ok || !strings.EqualFold(key, "name") {
			return nil, fmt.Errorf("ERR Invalid metadata value given: %s", option)
		}
		l.Name = name
		if i > 0 {
			return nil, errors.New("ERR Invalid metadata value, name argument was given multiple times")
		}
	}
	switch {
	case len(options) == 0:
		return nil, errors.New("ERR Library name was not given")
	case !validName(l.Name):
		return nil, errors.New("ERR Library" + nameRule)
	case !strings.EqualFold(engine, "lua"):
		return nil, fmt.Errorf("ERR Engine '%s' not found", engine)
	}
	return code, nil
}

func (l *Library) check() error {
	if len(l.Functions) == 0 {
		return errors.New("ERR No functions registered")
	}
	slices.SortFunc(l.Functions, func(a, b *Function) int { return strings.Compare(a.Name, b.Name) })
	for i, fn := range l.Functions {
		if !validName(fn.Name) {
			return errors.New("ERR Function" + nameRule)
		}
		if i > 0 && fn.Name == l.Functions[i-1].Name {
			return errors.New("ERR Function already exists in the library")
		}
	}
	return nil
}

func (r *Runner) registerFunction(c vm.Call) int {
	if r.loading == nil {
		return refuse(c, "ERR server.register_function can only be called on FUNCTION LOAD command")
	}
	fn := &Function{Library: r.loading}
	var problem string
	switch c.Top() {
	case 1:
		problem = fn.fromTable(c.Get(1))
	case 2:
		problem = fn.fromPair(c.Get(1), c.Get(2))
	default:
		problem = "wrong number of arguments to server.register_function"
	}
	if problem != "" {
		return refuse(c, "ERR "+problem)
	}
	r.loading.Functions = append(r.loading.Functions, fn)
	r.loading.callbacks.Table().SetAt(&c.Heap, len(r.loading.Functions), fn.callback)
	size := functionBytes + len(fn.Name)
	if fn.Description != nil {
		size += len(*fn.Description)
	}
	c.Hold(size)
	r.loading.codeBytes += size
	return 0
}

func (fn *Function) fromPair(name, callback vm.Value) (problem string) {
	text, ok := name.ToText()
	if !ok {
		return "first argument to server.register_function must be a string"
	}
	fn.Name, fn.callback = strings.Clone(text), callback
	if callback.Function() == nil {
		return "second argument to server.register_function must be a function"
	}
	return ""
}

func (fn *Function) fromTable(argument vm.Value) (problem string) {
	named := argument.Table()
	if named == nil {
		return "calling server.register_function with a single argument is only applicable to Lua table (representing named arguments)."
	}
	for key, v := range named.All {
		if problem := fn.set(strings.ToLower(key.Text()), v); problem != "" {
			return problem
		}
	}
	switch {
	case fn.Name == "":
		return "server.register_function must get a function name argument"
	case fn.callback.IsNil():
		return "server.register_function must get a callback argument"
	}
	return ""
}

func (fn *Function) set(key string, v vm.Value) (problem string) {
	text, isText := v.ToText()
	text = strings.Clone(text)
	switch key {
	case "function_name":
		fn.Name = text
	case "description":
		fn.Description = &text
	case "callback":
		fn.callback = v
		if v.Function() == nil {
			return "callback argument given to server.register_function must be a function"
		}
		return ""
	case "flags":
		return fn.setFlags(v)
	default:
		return "unknown argument given to server.register_function"
	}
	if !isText {
		return key + " argument given to server.register_function must be a string"
	}
	return ""
}

func (fn *Function) setFlags(v vm.Value) (problem string) {
	names := v.Table()
	if names == nil {
		return "flags argument to server.register_function must be a table representing function flags"
	}
	for i := range names.Len() {
		if !fn.Flags.add(strings.ToLower(names.At(i + 1).Text())) {
			return "unknown flag given"
		}
	}
	return ""
}
