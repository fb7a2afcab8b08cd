// Package streams holds the commands on streams and their consumer groups. It
// touches only the keys that a command names.
package streams

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

const (
	writes = exec.Write | exec.Fast
	adds   = exec.Write | exec.DenyOOM

	trimArgs      = "<MAXLEN|MINID> [=|~] threshold [LIMIT count]"
	referenceArgs = "[KEEPREF|DELREF|ACKED]"
	deleteArgs    = referenceArgs + " IDS count id [id ...]"
	readArgs      = "[COUNT count] [BLOCK milliseconds]"
	keyArgs       = " STREAMS key [key ...] id [id ...]"
)

// Commands returns the family's rows of the command table.
func Commands() []exec.Command {
	return rows.InGroup("stream", []exec.Command{
		{Name: "xadd", Arity: -5, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: xadd,
			Syntax:  "key [NOMKSTREAM] " + referenceArgs + " [IDMPAUTO producer|IDMP producer iid] [" + trimArgs + "] <*|id> field value [field value ...]",
			Summary: "Appends an entry to a stream."},
		{Name: "xtrim", Arity: -4, Flags: exec.Write, Keys: exec.FirstKey, Run: xtrim,
			Syntax: "key " + trimArgs + " " + referenceArgs, Summary: "Removes the oldest entries."},
		{Name: "xdel", Arity: -3, Flags: writes, Keys: exec.FirstKey, Run: xdel,
			Syntax: "key id [id ...]", Summary: "Removes entries."},
		{Name: "xdelex", Arity: -5, Flags: writes, Keys: exec.FirstKey, Run: xdelex,
			Syntax: "key " + deleteArgs, Summary: "Removes entries, with regard to the groups that refer to them."},
		{Name: "xackdel", Arity: -6, Flags: writes, Keys: exec.FirstKey, Run: xackdel,
			Syntax: "key group " + deleteArgs, Summary: "Acknowledges pending entries and removes them."},
		{Name: "xsetid", Arity: -3, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: xsetid,
			Syntax: "key last-id [ENTRIESADDED count] [MAXDELETEDID id]", Summary: "Sets a stream's last ID and counters."},
		{Name: "xcfgset", Arity: -2, Flags: writes, Keys: exec.FirstKey, Run: xcfgset,
			Syntax: "key [IDMP-DURATION seconds] [IDMP-MAXSIZE count]", Summary: "Sets how long, and how many, idempotent IDs a stream remembers."},
		{Name: "xidmprecord", Arity: 5, Flags: adds | exec.Fast, Keys: exec.FirstKey, Run: xidmprecord,
			Syntax: "key producer iid id", Summary: "Records the idempotent ID of an entry; replicas are sent this."},
		{Name: "xlen", Arity: 2, Flags: exec.ReadOnly | exec.Fast, Keys: exec.FirstKey, Run: xlen,
			Syntax: "key", Summary: "Returns the number of entries."},
		{Name: "xrange", Arity: -4, Flags: exec.ReadOnly, Keys: exec.FirstKey, Run: func(c *exec.Call) { xrange(c, false) },
			Syntax: "key start end [COUNT count]", Summary: "Returns the entries between two IDs."},
		{Name: "xrevrange", Arity: -4, Flags: exec.ReadOnly, Keys: exec.FirstKey, Run: func(c *exec.Call) { xrange(c, true) },
			Syntax: "key end start [COUNT count]", Summary: "Returns the entries between two IDs, newest first."},
		{Name: "xread", Arity: -4, Flags: exec.ReadOnly | exec.Blocking, FindKeys: findStreams, Run: xread,
			Syntax: readArgs + keyArgs, Summary: "Returns the entries after given IDs, and can wait for some."},
		{Name: "xreadgroup", Arity: -7, Flags: exec.Write | exec.Blocking, FindKeys: findStreams, Run: xread,
			Syntax: "GROUP group consumer " + readArgs + " [CLAIM min-idle] [NOACK]" + keyArgs, Summary: "Delivers new or pending entries to a consumer, and can wait for some."},
		{Name: "xack", Arity: -4, Flags: writes, Keys: exec.FirstKey, Run: xack,
			Syntax: "key group id [id ...]", Summary: "Acknowledges pending entries."},
		{Name: "xnack", Arity: -7, Flags: writes, Keys: exec.FirstKey, Run: xnack,
			Syntax: "key group <SILENT|FAIL|FATAL> IDS count id [id ...] [RETRYCOUNT count] [FORCE]", Summary: "Gives pending entries back to their group."},
		{Name: "xpending", Arity: -3, Flags: exec.ReadOnly, Keys: exec.FirstKey, Run: xpending,
			Syntax: "key group [[IDLE milliseconds] start end count [consumer]]", Summary: "Describes a group's pending entries."},
		{Name: "xclaim", Arity: -6, Flags: writes, Keys: exec.FirstKey, Run: xclaim,
			Syntax:  "key group consumer min-idle id [id ...] [IDLE milliseconds] [TIME unix-milliseconds] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]",
			Summary: "Gives pending entries to another consumer."},
		{Name: "xautoclaim", Arity: -6, Flags: writes, Keys: exec.FirstKey, Run: xautoclaim,
			Syntax: "key group consumer min-idle start [COUNT count] [JUSTID]", Summary: "Finds idle pending entries and gives them to a consumer."},
		{Name: "xgroup", Arity: -2, Summary: "Manages consumer groups.", Subcommands: onSecondKey([]exec.Command{
			{Name: "create", Arity: -5, Flags: adds, Run: createGroup,
				Syntax: "key group <id|$> [MKSTREAM] [ENTRIESREAD count]", Summary: "Creates a group."},
			{Name: "setid", Arity: -5, Flags: exec.Write, Run: setGroupID,
				Syntax: "key group <id|$> [ENTRIESREAD count]", Summary: "Sets how far a group has read."},
			{Name: "destroy", Arity: 4, Flags: exec.Write, Run: destroyGroup,
				Syntax: "key group", Summary: "Deletes a group."},
			{Name: "createconsumer", Arity: 5, Flags: adds, Run: createConsumer,
				Syntax: "key group consumer", Summary: "Creates a consumer."},
			{Name: "delconsumer", Arity: 5, Flags: exec.Write, Run: deleteConsumer,
				Syntax: "key group consumer", Summary: "Deletes a consumer and its pending entries."},
		})},
		{Name: "xinfo", Arity: -2, Summary: "Describes streams.", Subcommands: onSecondKey([]exec.Command{
			{Name: "stream", Arity: -3, Flags: exec.ReadOnly, Run: describing(describeStream),
				Syntax: "key [FULL [COUNT count]]", Summary: "Describes a stream."},
			{Name: "groups", Arity: 3, Flags: exec.ReadOnly, Run: describing(describeGroups),
				Syntax: "key", Summary: "Describes a stream's groups."},
			{Name: "consumers", Arity: 4, Flags: exec.ReadOnly, Run: describing(describeConsumers),
				Syntax: "key group", Summary: "Describes a group's consumers."},
		})},
	})
}

func onSecondKey(subcommands []exec.Command) []exec.Command {
	for i := range subcommands {
		subcommands[i].Keys = exec.KeyRange{First: 2, Last: 2, Step: 1}
	}
	return append(subcommands, rows.HelpSubcommand())
}

func refuseSubcommand(c *exec.Call, parent string) bool {
	c.Reply.Errorf("ERR unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.", c.Args[1], parent)
	return false
}
