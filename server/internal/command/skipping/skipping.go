// Package skipping lets a replica with skip-unsupported-keys follow a primary that has keys of types which we lack. It
// drops the commands of those types, and mends the general ones that expect such a key to be here. It sees only a
// primary's stream, and touches keys only through exec.Call.
package skipping

import (
	"errors"
	"strings"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/base/peers"
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// A Service counts the writes that one server has skipped.
type Service struct{ writes atomic.Int64 }

// New takes over some commands of the stream, in an engine that has them and has not started.
func New(e *exec.Server) *Service {
	s := new(Service)
	skip := e.Table.AddForeign(exec.Command{Name: "skipped_write", Group: "server", Arity: -1, Flags: exec.AnyState, Run: s.skip})
	e.Hooks.Unknown = func(name []byte) *exec.Command {
		const longestName = 64
		if e.Config.Current().SkipUnsupportedKeys && len(name) <= longestName && peers.OnOtherType(strings.ToLower(string(name))) {
			return skip
		}
		return nil
	}
	for name, mend := range map[string]func(c *exec.Call, run func(*exec.Call)){
		"rename": s.rename, "renamenx": s.rename, "copy": s.copy, "restore": s.restore, "restore-asking": s.restore,
		"bf.reserve": s.bloom, "bf.insert": s.bloom,
	} {
		command := e.Table.Lookup([]byte(name))
		command.BarSteps() // the short path does not look in Streamed
		streamed := *command
		streamed.Run = func(c *exec.Call) {
			if c.Settings.SkipUnsupportedKeys {
				mend(c, command.Run)
			} else {
				command.Run(c)
			}
		}
		e.Streamed.Put(name, &streamed)
	}
	return s
}

// Describe adds to INFO's Stats section.
func (s *Service) Describe(f *info.Fields) { f.Add("skipped_unsupported_writes", s.writes.Load()) }

func (s *Service) skip(c *exec.Call) {
	s.writes.Add(1)
	c.Reply.OK()
}

// replace is for a key that has just been given a value which we do not hold.
func (s *Service) replace(c *exec.Call, key []byte) {
	if c.Delete(key) {
		c.Changed(key, exec.GenericEvent, "del")
	}
	s.skip(c)
}

// rename relies on a primary sending only commands that worked, so that a missing source is a skipped one.
func (s *Service) rename(c *exec.Call, run func(*exec.Call)) {
	if c.Peek(c.Args[1]) == nil {
		s.replace(c, c.Args[2])
	} else {
		run(c)
	}
}

func (s *Service) copy(c *exec.Call, run func(*exec.Call)) {
	if c.Peek(c.Args[1]) != nil {
		run(c)
		return
	}
	selected := c.DB
	for _, arg := range argument.ValuesOf(c.Args, 3, "db") {
		db, ok := resp.ParseInt(arg)
		if !ok || db < 0 || db >= int64(c.Server.Databases) {
			c.DB = selected
			run(c) // which says what is wrong
			return
		}
		c.DB = int(db)
	}
	s.replace(c, c.Args[2])
	c.DB = selected
}

func (s *Service) restore(c *exec.Call, run func(*exec.Call)) {
	payload, err := rdb.OpenPayload(c.Args[3])
	if err == nil {
		_, err = c.Server.Types.Reading(payload.Format)
	}
	if errors.As(err, new(*rdb.UnsupportedError)) {
		s.replace(c, c.Args[1])
	} else {
		run(c)
	}
}

// bloom drops what only the peers' own filters allow: options of theirs, and NOCREATE on one that was skipped.
func (s *Service) bloom(c *exec.Call, run func(*exec.Call)) {
	mark := c.Reply.Mark()
	run(c)
	if c.Peek(c.Args[1]) == nil {
		c.Reply.Truncate(mark)
		s.skip(c)
	}
}
