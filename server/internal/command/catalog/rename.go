package catalog

import (
	"fmt"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/names"
	"github.com/dragonflycache/dragonflycache/server/internal/base/peers"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Rename changes the names by which clients and scripts call commands, once the table is full and before the
// engine starts. ACL rules, statistics and the replication stream keep to the true names. No error quotes a new name.
func Rename(e *exec.Server, renames []config.Rename) error {
	byName := map[string]*exec.Command{}
	for _, command := range TopLevel(&e.Table) {
		byName[command.Name] = command
	}
	for i, r := range renames {
		if err := rename(&e.Table, byName, lower(r.From), lower(r.To)); err != nil {
			return fmt.Errorf("rename-command number %d: %w", i+1, err)
		}
	}
	for _, command := range TopLevel(&e.Table) {
		if byName[command.Name] == command {
			continue
		}
		if command.Name == "dfsync" && e.Config.Current().Managed.CacheUID != "" {
			return fmt.Errorf("rename-command: the pods of a cache need %s to follow each other", command.Name)
		}
		if e.Streamed.Lookup([]byte(command.Name)) == nil {
			e.Streamed.Put(command.Name, command)
		}
		journalByTrueName(command)
	}
	e.Table.Index = names.Index[exec.Command]{}
	for name, command := range byName {
		e.Table.Put(name, command)
	}
	return nil
}

func rename(table *exec.Table, byName map[string]*exec.Command, from, to string) error {
	command, owner := byName[from], table.Lookup([]byte(to))
	delete(byName, from)
	switch {
	case command == nil && table.Lookup([]byte(from)) == nil && !peers.HaveCommand(from):
		return fmt.Errorf("there is no command %.32q", strings.Fields(from + " ?")[0])
	case command == nil && to != "" && table.Lookup([]byte(from)) != nil:
		return fmt.Errorf("%s has been renamed already", from)
	case command == nil, to == "":
	case len(to) > names.MaxLength:
		return fmt.Errorf("the new name of %s is longer than %d bytes", command.Name, names.MaxLength)
	case byName[to] != nil, owner != nil && owner != command: // a primary's stream uses the true names
		return fmt.Errorf("the new name of %s belongs to another command", command.Name)
	default:
		byName[to] = command
	}
	return nil
}

// lower folds only ASCII, as the table does.
func lower(name string) string {
	folded := []byte(name)
	for i, b := range folded {
		if 'A' <= b && b <= 'Z' {
			folded[i] += 'a' - 'A'
		}
	}
	return string(folded)
}

// journalByTrueName lets a replica follow whatever its own renames are.
func journalByTrueName(command *exec.Command) {
	for i := range command.Subcommands {
		restoreName(&command.Subcommands[i], command.Name)
	}
	restoreName(command, command.Name)
}

func restoreName(command *exec.Command, name string) {
	run, trueName := command.Run, []byte(strings.ToUpper(name))
	if run == nil || command.Flags&exec.Exclusive == 0 {
		return
	}
	command.BarSteps()
	command.Run = func(c *exec.Call) {
		args := append([][]byte{trueName}, c.Args[1:]...)
		// A blocked command may be sent again as the client's own, after a handover.
		if command.Flags&exec.Blocking == 0 {
			c.Args = args
		}
		run(c)
		c.Args = args
	}
}
