package catalog

import (
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/command/keyspec"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

func writeCommandInfo(w *resp.Writer, command *exec.Command) {
	var categories reply.Statuses
	for _, name := range access.Categories(command) {
		categories = append(categories, "@"+name)
	}
	keys := keyspec.Range(command)
	specs, movable := keyspec.Of(command)
	flags := flagNames(command)
	if movable {
		flags = append(flags, "movablekeys")
	}
	reply.Array(w, command.Name, command.Arity, flags, keys.First, keys.Last, keys.Step, categories, reply.StringSet(tips(command.Name)),
		func() {
			w.Set(len(specs))
			for _, spec := range specs {
				writeKeySpec(w, spec)
			}
		},
		func() {
			w.Array(len(command.Subcommands))
			for i := range command.Subcommands {
				writeCommandInfo(w, &command.Subcommands[i])
			}
		})
}

func flagNames(command *exec.Command) reply.Statuses {
	has := func(flag exec.Flags) bool { return command.Flags&flag != 0 }
	among := func(names string) bool { return slices.Contains(strings.Fields(names), command.Name) }
	var names reply.Statuses
	for _, flag := range []struct {
		name string
		set  bool
	}{
		{"write", has(exec.Write)}, {"readonly", has(exec.ReadOnly)}, {"denyoom", has(exec.DenyOOM)}, {"admin", has(exec.Admin)},
		{"pubsub", has(exec.PubSub)}, {"noscript", has(exec.NoScript)},
		{"blocking", slices.Contains(access.Categories(command), "blocking")},
		{"loading", has(exec.Loading)}, {"stale", has(exec.Stale)},
		{"skip_monitor", command.RunsScript()}, // it is shown ahead of the commands that it runs
		{"asking", among("restore-asking")},
		{"fast", has(exec.Fast)}, {"no_auth", has(exec.NoAuth)}, {"no_mandatory_keys", command.RunsScript()},
		{"no_async_loading", among("bgrewriteaof bgsave module|load module|loadex module|unload psync replicaof save slaveof sync") ||
			command.Group == "cluster" && has(exec.Admin) && !has(exec.Loading|exec.NoScript)},
		{"no_multi", has(exec.NoMulti)}, {"allow_busy", has(exec.AllowBusy)},
	} {
		if flag.set {
			names = append(names, flag.name)
		}
	}
	return names
}

func writeKeySpec(w *resp.Writer, spec keyspec.Spec) {
	step := func(kind string, pairs ...any) func() {
		return func() { reply.Map(w, "type", kind, "spec", func() { reply.Map(w, pairs...) }) }
	}
	begin, find := step("index", "index", spec.Index), step("range", "lastkey", spec.Last, "keystep", spec.Step, "limit", spec.Limit)
	switch {
	case spec.Index == 0:
		begin, find = step("unknown"), step("unknown")
	case spec.Keyword != "":
		begin = step("keyword", "keyword", spec.Keyword, "startfrom", spec.Index)
	case spec.Counted:
		find = step("keynum", "keynumidx", 0, "firstkey", 1, "keystep", spec.Step)
	}
	reply.Map(w, "flags", reply.Statuses(spec.Flags.Names()), "begin_search", begin, "find_keys", find)
}
