package access

import (
	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// databasesOf returns those that a command would read, change or select, if it ran in db.
func databasesOf(server *exec.Server, command *exec.Command, args [][]byte, db int) (touched []int) {
	var named [][]byte
	switch command.Name {
	case "flushall":
		return []int{acl.AllDatabases}
	case "select", "swapdb":
		named = args[1:]
	case "move":
		touched, named = []int{db}, args[2:]
	case "copy":
		touched, named = []int{db}, argument.ValuesOf(args, 3, "db")
	default:
		if command.Keys.First != 0 || command.FindKeys != nil || command.Flags&(exec.ReadOnly|exec.Write) != 0 && command.Group != "scripting" {
			touched = []int{db}
		}
	}
	for _, arg := range named {
		// The command itself refuses any other argument.
		if index, ok := resp.ParseInt(arg); ok && index >= 0 && index < int64(server.Databases) {
			touched = append(touched, int(index))
		}
	}
	return touched
}
