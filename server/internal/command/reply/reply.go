// Package reply writes the replies that the commands about clients and the server
// share. It touches only the call or the writer that it is given.
package reply

import (
	"context"
	"fmt"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Map writes alternating names and values.
func Map(w *resp.Writer, pairs ...any) {
	w.Map(len(pairs) / 2)
	writeValues(w, pairs)
}

// Array writes values of mixed types.
func Array(w *resp.Writer, values ...any) {
	w.Array(len(values))
	writeValues(w, values)
}

// Statuses is a set of simple strings.
type Statuses []string

// StringSet is a set of bulk strings.
type StringSet []string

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
		case Statuses:
			w.Set(len(v))
			for _, status := range v {
				w.Simple(status)
			}
		case StringSet:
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

// BadSubcommand is for a subcommand whose arguments make no sense.
func BadSubcommand(c *exec.Call) {
	parent, _, _ := strings.Cut(c.Command.Name, "|")
	c.Reply.Errorf("ERR unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.", c.Args[1], strings.ToUpper(parent))
}

// Outcome writes OK, or the error.
func Outcome(w *resp.Writer, err error) {
	if err != nil {
		w.Error("ERR " + err.Error())
	} else {
		w.OK()
	}
}

// OffLoop runs work that waits for the disk on a goroutine, and replies with its
// outcome. Inside EXEC the reply cannot wait, so there the work is done in place.
func OffLoop(c *exec.Call, work func() error) {
	if c.Nested() {
		Outcome(&c.Reply, work())
		return
	}
	c.Await(func(_ context.Context, w *resp.Writer) { Outcome(w, work()) })
}
