package needs

import "github.com/dragonflycache/dragonflycache/server/internal/engine/exec"

// Server is the engine as intake.Desk sees it.
type Server struct{ *exec.Core }

// Limit is maxmemory.
func (s Server) Limit() int64 { return s.Budget.Limit() }

// Compactable is the memory that compaction can give back.
func (s Server) Compactable() int64 { return s.Budget.Compactable() }

// Evicts reports whether keys can be evicted to make room.
func (s Server) Evicts() bool { return s.Budget.CanEvict() && !s.IsReplica() }
