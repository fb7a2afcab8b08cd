//go:build compat

package differential

import (
	"slices"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/hack/internal/client"
)

// inScripts has a script call each command that it can, since a handler then writes typed items in place of RESP.
func inScripts(batch []command, protocol string) []command {
	source := "redis.setresp(" + protocol + ") return redis.pcall(unpack(ARGV))"
	batch = slices.Clone(batch)
	for i, c := range batch {
		if !mayBlock(c) && !slices.Contains([]string{"MULTI", "EXEC", "DISCARD", "WATCH", "UNWATCH", "SELECT"}, c[0]) {
			batch[i] = append(command{"EVAL", source, "0"}, c...)
		}
	}
	return batch
}

// unscripted hides the order of a Lua table's fields, and the words in which Redis refuses a call otherwise than Valkey.
func unscripted(v client.Value) client.Value {
	for i, item := range v.Items {
		v.Items[i] = unscripted(item)
	}
	switch {
	case v.Kind == client.Map:
		return v.Sorted(2)
	case v.Kind == client.Set:
		return v.Sorted(1)
	case v.Kind == client.Double: // the peers print a few with one digit more than it takes
		n, _ := strconv.ParseFloat(v.Text, 64)
		if short := strconv.FormatFloat(n, 'f', -1, 64); len(short) == len(v.Text)-1 && !strings.Contains(v.Text, "e") {
			v.Text = short
		}
	case v.Kind == client.Error && v.Text == "ERR Wrong number of args calling Redis command from script":
		v.Text = "ERR Wrong number of args calling command from script"
	}
	return v
}
