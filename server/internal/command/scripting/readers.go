package scripting

import (
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/script"
)

// addReaders lets scripts and functions that declare no-writes run while writes are paused. They then run as the _RO
// forms do, so none can write even if it is replaced before its turn.
func (s *Service) addReaders() {
	for name, flagsOf := range map[string]func([]byte) script.Flags{"eval": script.DeclaredFlags, "evalsha": s.scriptFlags, "fcall": s.functionFlags} {
		command := s.server.Table.Lookup([]byte(name))
		reader := *command
		reader.Flags = s.server.Table.Lookup([]byte(name + "_ro")).Flags
		command.AsReader = func(args [][]byte) *exec.Command {
			if flagsOf(args[1])&script.NoWrites == 0 {
				return nil
			}
			return &reader
		}
	}
}

func (s *Service) scriptFlags(sha []byte) script.Flags {
	if cached := s.cache.Find(sha); cached != nil {
		return cached.Flags
	}
	return 0
}

func (s *Service) functionFlags(name []byte) script.Flags {
	if fn := s.Libraries.current.Load().functions[strings.ToLower(string(name))]; fn != nil {
		return fn.Flags
	}
	return 0
}
