package admin

import (
	"context"
	"fmt"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// writeMap writes alternating names and values.
func writeMap(w *resp.Writer, pairs ...any) {
	w.Map(len(pairs) / 2)
	writeValues(w, pairs)
}

func writeArray(w *resp.Writer, values ...any) {
	w.Array(len(values))
	writeValues(w, values)
}

// statuses is a set of simple strings.
type statuses []string

// stringSet is a set of bulk strings.
type stringSet []string

func writeValues(w *resp.Writer, values []any) {
	for _, value := range values {
		switch v := value.(type) {
		case string:
			w.BulkString(v)
		case int:
			w.Int(int64(v))
		case int64:
			w.Int(v)
		case float64:
			w.Double(v)
		case []string:
			w.Strings(v...)
		case statuses:
			w.Set(len(v))
			for _, status := range v {
				w.Simple(status)
			}
		case stringSet:
			w.Set(len(v))
			for _, s := range v {
				w.BulkString(s)
			}
		case func():
			v()
		default:
			panic(fmt.Sprintf("no reply for a %T", value))
		}
	}
}

// container makes a command of subcommands, and gives it a HELP that lists them.
func container(name, group, summary string, subcommands ...exec.Command) exec.Command {
	return exec.Command{Name: name, Arity: -2, Group: group, Summary: summary, Subcommands: append(subcommands, exec.HelpSubcommand())}
}

// refuseSubcommand is for a subcommand whose arguments make no sense.
func refuseSubcommand(c *exec.Call) {
	parent, _, _ := strings.Cut(c.Command.Name, "|")
	c.Reply.Errorf("ERR unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.", c.Args[1], strings.ToUpper(parent))
}

func replyOK(w *resp.Writer, err error) {
	if err != nil {
		w.Error("ERR " + err.Error())
	} else {
		w.OK()
	}
}

// offLoop runs work that waits for the disk on a goroutine, and replies with its
// outcome. Inside EXEC the reply cannot wait, so there the work is done in place.
func offLoop(c *exec.Call, work func() error) {
	if c.Nested() {
		replyOK(&c.Reply, work())
		return
	}
	c.Await(func(_ context.Context, w *resp.Writer) { replyOK(w, work()) })
}

// onOff parses ON or OFF, or replies with a syntax error.
func onOff(c *exec.Call, arg []byte) (on, ok bool) {
	on = exec.Is(arg, "on")
	return on, on || exec.Is(arg, "off") || refuse(c, exec.ErrSyntax)
}
