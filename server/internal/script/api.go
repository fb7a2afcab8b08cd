package script

import (
	"context"
	"log/slog"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua51"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	replAOF, replReplica = 1, 2
	errArgumentTypes     = "ERR wrong number or type of arguments"
)

func apiConstants(version string) map[string]lua.LValue {
	number := 0
	for part := range strings.SplitSeq(version, ".") {
		n, _ := strconv.Atoi(part)
		number = number<<8 | n
	}
	constants := map[string]lua.LValue{"REDIS_VERSION": lua.LString(version), "SERVER_NAME": lua.LString("dfcache")}
	for name, value := range map[string]int{
		"REDIS_VERSION_NUM": number, "LOG_DEBUG": 0, "LOG_VERBOSE": 1, "LOG_NOTICE": 2, "LOG_WARNING": 3,
		"REPL_NONE": 0, "REPL_AOF": replAOF, "REPL_SLAVE": replReplica, "REPL_REPLICA": replReplica, "REPL_ALL": replAOF | replReplica,
	} {
		constants[name] = lua.LNumber(value)
	}
	return constants
}

// api is the functions of the redis table.
func (r *Runner) api() map[string]lua51.Func {
	return map[string]lua51.Func{
		"call": r.call, "pcall": r.pcall, "acl_check_cmd": r.checkCommand, "setresp": r.setRESP, "set_repl": r.setReplication,
		"log": r.writeLog, "sha1hex": sha1hex, "error_reply": errorReply, "status_reply": statusReply,
		"replicate_commands": func(c lua51.Call) int { return c.Return(lua.LTrue) },
		// What Redis's two debugger calls do when no debugger is attached.
		"breakpoint": func(c lua51.Call) int { return c.Return(lua.LFalse) },
		"debug":      func(lua51.Call) int { return 0 },
	}
}

func refuse(c lua51.Call, text string) int { return c.Raise(lua51.ErrorTable(text)) }

func (r *Runner) call(c lua51.Call) int {
	reply, failed := r.command(c)
	if failed {
		return c.Raise(reply)
	}
	return c.Return(reply)
}

func (r *Runner) pcall(c lua51.Call) int {
	reply, _ := r.command(c)
	return c.Return(reply)
}

func (r *Runner) command(c lua51.Call) (reply lua.LValue, failed bool) {
	if refusal := r.gatherArguments(c); refusal != "" {
		return lua51.ErrorTable(refusal), true
	}
	r.inHost = true
	wire := r.request.Host.Call(r.args, r.mode)
	r.inHost = false
	if len(wire) == 0 {
		return lua.LFalse, false
	}
	reader := replyReader{vm: r.vm, rest: wire}
	r.vm.Spend(16)
	return reader.value(), resp.IsError(wire)
}

func (r *Runner) gatherArguments(c lua51.Call) (refusal string) {
	if r.loading != nil {
		return "ERR Commands can not be called while a library loads"
	}
	if c.GetTop() == 0 {
		return "ERR Please specify at least one argument for this call"
	}
	r.args, r.text = r.args[:0], r.text[:0]
	for i := range c.GetTop() {
		start := len(r.text)
		switch arg := c.Get(i + 1).(type) {
		case lua.LString:
			r.text = r.vm.Append(r.text, string(arg))
		case lua.LNumber:
			r.text = appendArgument(r.text, float64(arg))
		default:
			return "ERR Command arguments must be strings or integers"
		}
		// When text grows, the earlier arguments keep its old array alive.
		r.args = append(r.args, r.text[start:len(r.text):len(r.text)])
	}
	return ""
}

// appendArgument loses no digit, unlike tostring.
func appendArgument(dst []byte, n float64) []byte {
	if whole := lua51.Truncate(n); float64(whole) == n {
		return strconv.AppendInt(dst, whole, 10)
	}
	return resp.AppendDouble(dst, n)
}

func (r *Runner) checkCommand(c lua51.Call) int {
	if refusal := r.gatherArguments(c); refusal != "" {
		return refuse(c, refusal)
	}
	permitted, known := r.request.Host.Permits(r.args)
	if !known {
		return refuse(c, "ERR Invalid command passed to server.acl_check_cmd()")
	}
	return c.Return(lua.LBool(permitted))
}

func (r *Runner) setRESP(c lua51.Call) int {
	if c.GetTop() != 1 {
		return refuse(c, "ERR server.setresp() requires one argument.")
	}
	version, _ := lua51.ToNumber(c.Get(1))
	if version != 2 && version != 3 {
		return refuse(c, "ERR RESP version must be 2 or 3.")
	}
	r.mode.RESP3 = version == 3
	return 0
}

func (r *Runner) setReplication(c lua51.Call) int {
	if c.GetTop() != 1 {
		return refuse(c, "ERR server.set_repl() requires one argument.")
	}
	targets, _ := lua51.ToNumber(c.Get(1))
	if lua51.Truncate(targets)&^(replAOF|replReplica) != 0 {
		return refuse(c, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	r.mode.Unreplicated = int(targets)&replReplica == 0
	return 0
}

func (r *Runner) writeLog(c lua51.Call) int {
	if c.GetTop() < 2 {
		return refuse(c, "ERR server.log() requires two arguments or more.")
	}
	levels := []slog.Level{slog.LevelDebug, slog.LevelDebug, slog.LevelInfo, slog.LevelWarn}
	level, ok := lua51.ToNumber(c.Get(1))
	if !ok {
		return refuse(c, "ERR First argument must be a number (log level).")
	}
	if !(level >= 0 && level < float64(len(levels))) {
		return refuse(c, "ERR Invalid log level.")
	}
	const longest = 1024
	var words []string
	for i := 2; i <= c.GetTop(); i++ {
		if word, ok := lua51.ToString(c.Get(i)); ok {
			words = append(words, word[:min(len(word), longest)])
		}
	}
	r.log.Log(context.Background(), levels[int(level)], "a script logged", "text", strings.Join(words, " "))
	return 0
}

func sha1hex(c lua51.Call) int {
	if c.GetTop() != 1 {
		return refuse(c, "ERR wrong number of arguments")
	}
	text, _ := lua51.ToString(c.Get(1))
	c.VM.Reserve(len(text))
	return c.ReturnString(SHA([]byte(text)))
}

// errorReply takes the first word for the error's code, and gives a lone word the code ERR.
func errorReply(c lua51.Call) int {
	given, ok := c.Get(1).(lua.LString)
	if !ok || c.GetTop() != 1 {
		return c.Return(lua51.ErrorTable(errArgumentTypes))
	}
	code, message, ok := strings.Cut(strings.TrimPrefix(string(given), "-"), " ")
	if !ok {
		code, message = "ERR", code
	}
	return c.Return(lua51.ErrorTable(code + " " + strings.Trim(message, "\r\n")))
}

func statusReply(c lua51.Call) int {
	if _, ok := c.Get(1).(lua.LString); !ok || c.GetTop() != 1 {
		return c.Return(lua51.ErrorTable(errArgumentTypes))
	}
	return c.Return(lua51.Record("ok", c.Get(1)))
}
