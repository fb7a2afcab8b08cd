package script

import (
	"context"
	"log/slog"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	replAOF, replReplica = 1, 2
	errArgumentTypes     = "ERR wrong number or type of arguments"
)

func apiConstants(version string) map[string]vm.Value {
	number := 0
	for part := range strings.SplitSeq(version, ".") {
		n, _ := strconv.Atoi(part)
		number = number<<8 | n
	}
	constants := map[string]vm.Value{"REDIS_VERSION": value.Constant(version), "SERVER_NAME": value.Constant("dfcache")}
	for name, n := range map[string]int{
		"REDIS_VERSION_NUM": number, "LOG_DEBUG": 0, "LOG_VERBOSE": 1, "LOG_NOTICE": 2, "LOG_WARNING": 3,
		"REPL_NONE": 0, "REPL_AOF": replAOF, "REPL_SLAVE": replReplica, "REPL_REPLICA": replReplica, "REPL_ALL": replAOF | replReplica,
	} {
		constants[name] = value.Int(n)
	}
	return constants
}

// api is the functions of the redis table.
func (r *Runner) api() map[string]vm.Func {
	return map[string]vm.Func{
		"call": r.call, "pcall": r.pcall, "acl_check_cmd": r.checkCommand, "setresp": r.setRESP, "set_repl": r.setReplication,
		"log": r.writeLog, "sha1hex": sha1hex, "error_reply": errorReply, "status_reply": statusReply,
		"replicate_commands": func(c vm.Call) int { return c.Return(value.Bool(true)) },
		// What Redis's two debugger calls do when no debugger is attached.
		"breakpoint": func(c vm.Call) int { return c.Return(value.Bool(false)) },
		"debug":      func(vm.Call) int { return 0 },
	}
}

func errorTable(c vm.Call, text string) vm.Value { return c.Record(errField, c.String(text)) }

func refuse(c vm.Call, text string) int { return c.Raise(errorTable(c, text)) }

func (r *Runner) call(c vm.Call) int {
	reply, failed := r.command(c)
	if failed {
		return c.Raise(reply)
	}
	return c.Return(reply)
}

func (r *Runner) pcall(c vm.Call) int {
	reply, _ := r.command(c)
	return c.Return(reply)
}

// stepsPerCommand has the clock looked at every few commands, since any of them may be slow.
const stepsPerCommand = 64

func (r *Runner) command(c vm.Call) (reply vm.Value, failed bool) {
	c.Spend(stepsPerCommand)
	if refusal := r.gatherArguments(c); refusal != "" {
		return errorTable(c, refusal), true
	}
	out := r.request.Reply
	mark, loans := out.Mark(), len(out.Loans)
	r.inHost = true
	r.request.Host.Call(r.args, r.mode)
	r.inHost = false
	clear(r.args)
	reader := replyReader{c, out.Buf[mark:]}
	failed = resp.IsError(reader.rest)
	switch {
	case len(reader.rest) == 0 || !failed && c.Discarded():
		c.SpendBytes(len(reader.rest))
		reply = value.Bool(false)
	case len(out.Loans) > loans:
		reply = reader.largeValue(mark, out.Loans[loans:])
	default:
		reply = reader.value()
	}
	if len(out.Loans) > loans {
		out.Truncate(mark)
	}
	out.Buf = out.Buf[:mark]
	return reply, failed
}

// argumentBytes is about what an argument takes on its way to a command.
const argumentBytes = 48

// gatherArguments passes strings as they are, without a copy.
func (r *Runner) gatherArguments(c vm.Call) (refusal string) {
	if r.loading != nil {
		return "ERR Commands can not be called while a library loads"
	}
	if c.Top() == 0 {
		return "ERR Please specify at least one argument for this call"
	}
	if c.Top() > cap(r.args) {
		c.Charge(c.Top() * argumentBytes)
	}
	args, digits := r.args[:0], r.digits[:0]
	for _, arg := range c.Arguments() {
		switch start := len(digits); {
		case arg.IsString():
			args = append(args, arg.Bytes())
		case arg.IsNumber():
			digits = appendArgument(digits, arg.Float())
			args = append(args, slices.Clip(digits[start:])) // when digits grows, earlier arguments keep its old array alive
		default:
			clear(args)
			return "ERR Command arguments must be strings or integers"
		}
	}
	r.args, r.digits = args, digits
	return ""
}

// appendArgument loses no digit, unlike tostring.
func appendArgument(dst []byte, n float64) []byte {
	if whole := value.Truncate(n); float64(whole) == n && math.Abs(n) <= 1<<62 { // which also drops the sign of -0
		return strconv.AppendInt(dst, whole, 10)
	}
	if name := value.NonFinite(n); name != "" { // a reply's NaN has no sign
		return append(dst, name...)
	}
	return resp.AppendDouble(dst, n)
}

func (r *Runner) checkCommand(c vm.Call) int {
	if refusal := r.gatherArguments(c); refusal != "" {
		return refuse(c, refusal)
	}
	permitted, known := r.request.Host.Permits(r.args)
	clear(r.args)
	if !known {
		return refuse(c, "ERR Invalid command passed to server.acl_check_cmd()")
	}
	return c.Return(value.Bool(permitted))
}

func (r *Runner) setRESP(c vm.Call) int {
	if c.Top() != 1 {
		return refuse(c, "ERR server.setresp() requires one argument.")
	}
	version, _ := c.ToNumber(c.Get(1))
	if version != 2 && version != 3 {
		return refuse(c, "ERR RESP version must be 2 or 3.")
	}
	r.mode.RESP3 = version == 3
	return 0
}

func (r *Runner) setReplication(c vm.Call) int {
	if c.Top() != 1 {
		return refuse(c, "ERR server.set_repl() requires one argument.")
	}
	targets, _ := c.ToNumber(c.Get(1))
	if value.Truncate(targets)&^(replAOF|replReplica) != 0 {
		return refuse(c, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	r.mode.Unreplicated, r.mode.Unlogged = int(targets)&replReplica == 0, int(targets)&replAOF == 0
	return 0
}

func (r *Runner) writeLog(c vm.Call) int {
	if c.Top() < 2 {
		return refuse(c, "ERR server.log() requires two arguments or more.")
	}
	levels := []slog.Level{slog.LevelDebug, slog.LevelDebug, slog.LevelInfo, slog.LevelWarn}
	level, ok := c.ToNumber(c.Get(1))
	if !ok {
		return refuse(c, "ERR First argument must be a number (log level).")
	}
	if !(level >= 0 && level < float64(len(levels))) {
		return refuse(c, "ERR Invalid log level.")
	}
	const longest = 1024
	var words []string
	for i := 2; i <= c.Top(); i++ {
		if word, ok := c.Get(i).ToText(); ok {
			words = append(words, word[:min(len(word), longest)])
		}
	}
	r.log.Log(context.Background(), levels[int(level)], "a script logged", "text", strings.Clone(strings.Join(words, " ")))
	c.Spend(stepsPerCommand)
	return 0
}

func sha1hex(c vm.Call) int {
	if c.Top() != 1 {
		return refuse(c, "ERR wrong number of arguments")
	}
	text, _ := c.Get(1).ToText()
	c.SpendBytes(8 * len(text))
	if c.Get(1).IsString() {
		return c.ReturnString(SHA(c.Get(1).Bytes()))
	}
	return c.ReturnString(SHA([]byte(text)))
}

// errorReply takes the first word for the error's code, and gives a lone word the code ERR.
func errorReply(c vm.Call) int {
	if !c.Get(1).IsString() || c.Top() != 1 {
		return c.Return(errorTable(c, errArgumentTypes))
	}
	text, _, _ := strings.Cut(c.Text(1), "\x00")
	c.Charge(len(text)) // for the copy in Go
	code, message, ok := strings.Cut(strings.TrimPrefix(text, "-"), " ")
	if !ok {
		code, message = "ERR", code
	}
	return c.Return(errorTable(c, code+" "+strings.Trim(message, "\r\n")))
}

func statusReply(c vm.Call) int {
	if !c.Get(1).IsString() || c.Top() != 1 {
		return c.Return(errorTable(c, errArgumentTypes))
	}
	return c.Return(c.Record(okField, c.Get(1)))
}
