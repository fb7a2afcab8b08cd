// Package keyspec says what each command does to its keys and where they are, in the terms of Redis's key
// specifications. COMMAND reports that, and ACLs are checked by it. It reads only a command's row and arguments.
package keyspec

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Flags describe the use of one key.
type Flags uint16

// A key has one of the first four, which say what happens to it as a whole. The next four are about the data in it.
const (
	ro     Flags = 1 << iota // read only
	rw                       // changed
	ow                       // overwritten
	rm                       // removed
	access                   // the reply shows some of it, as LPOP's does and LPUSH's does not
	update
	insert
	remove
	notKey     // a channel that is routed as a key is
	variable   // the arguments decide
	incomplete // the specification may miss keys

	reads    = ro | access
	changes  = rw | access | update
	pops     = rw | access | remove
	replaces = ow | update
)

// Reads reports whether the user needs the right to read the key.
func (f Flags) Reads() bool { return f&access != 0 }

// Writes reports whether the user needs the right to write it.
func (f Flags) Writes() bool { return f&(update|insert|remove) != 0 }

// Names returns the flags as COMMAND spells them.
func (f Flags) Names() (names []string) {
	for i, name := range [...]string{"RO", "RW", "OW", "RM", "access", "update", "insert", "delete", "not_key", "variable_flags", "incomplete"} {
		if f&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// FlagsOf returns the flags of the nth key of one call.
func FlagsOf(command *exec.Command, args [][]byte, nth int) Flags {
	first, others := declared(command)
	switch {
	case command.Name == "set" && !argument.HasOption(args, 3, "get"):
		return replaces
	case command.Name == "bitfield" && !argument.HasOption(args, 2, "set") && !argument.HasOption(args, 2, "incrby"):
		return reads
	case command.Name == "delex" && len(args) == 2:
		return rm | remove
	case nth == 0:
		return first &^ variable
	}
	return others
}

// declared returns the flags of a command's first key and of the rest. A command not named here reads its keys,
// and changes them too unless it is ReadOnly.
func declared(command *exec.Command) (first, others Flags) {
	switch command.Name {
	case "bitop", "geosearchstore", "sdiffstore", "sinterstore", "sunionstore", "zdiffstore", "zinterstore", "zrangestore", "zunionstore":
		return replaces, reads
	case "copy", "georadius", "georadiusbymember", "sort":
		return reads, replaces
	case "blmove", "brpoplpush", "lmove", "rpoplpush", "smove":
		return pops, rw | insert
	case "rename":
		return pops, replaces
	case "renamenx":
		return pops, ow | insert
	case "pfmerge":
		return rw | access | insert, reads
	}
	all := ofEveryKey(command)
	return all, all
}

func ofEveryKey(command *exec.Command) Flags {
	switch command.Name {
	case "exists", "hexists", "hlen", "hstrlen", "llen", "scard", "sismember", "strlen", "touch", "type", "watch", "xlen", "zcard",
		"memory|usage", "object|encoding", "object|freq", "object|idletime", "object|refcount":
		return ro
	case "append", "hsetnx", "linsert", "lpush", "lpushx", "pfadd", "rpush", "rpushx", "sadd", "xgroup|create", "xgroup|createconsumer":
		return rw | insert
	case "expire", "expireat", "geoadd", "hexpire", "hexpireat", "hmset", "hpersist", "hpexpire", "hpexpireat", "hset", "hsetex", "lset",
		"persist", "pexpire", "pexpireat", "setrange", "xack", "xadd", "xcfgset", "xclaim", "xgroup|setid", "xidmprecord",
		"xnack", "xsetid", "zadd":
		return rw | update
	case "hdel", "lrem", "ltrim", "srem", "xautoclaim", "xdel", "xdelex", "xgroup|delconsumer", "xgroup|destroy", "xtrim", "zrem",
		"zremrangebylex", "zremrangebyrank", "zremrangebyscore":
		return rw | remove
	case "blmpop", "blpop", "brpop", "bzmpop", "bzpopmax", "bzpopmin", "getdel", "hgetdel", "lmpop", "lpop", "migrate", "rpop", "spop",
		"zmpop", "zpopmax", "zpopmin":
		return pops
	case "mset", "msetex", "psetex", "restore", "restore-asking", "setex":
		return replaces
	case "msetnx", "setnx":
		return ow | insert
	case "del", "delifeq", "unlink":
		return rm | remove
	case "xackdel":
		return rw | update | remove
	case "delex":
		return rw | remove | variable
	case "bitfield", "set":
		return changes | variable
	case "pfcount", "pfdebug": // they change only how the value is stored
		return rw | access
	case "xreadgroup":
		return reads
	case "spublish", "ssubscribe", "sunsubscribe":
		return notKey
	}
	if command.Flags&exec.ReadOnly != 0 {
		return reads
	}
	return changes
}
