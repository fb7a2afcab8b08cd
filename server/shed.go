package server

import (
	"cmp"
	"errors"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

var errShed = errors.New("clients' buffers were taking the server over its memory limit")

// governed is the engine as the memory governor sees it.
type governed struct{ *engine.Engine }

// ShedClients closes the clients with the fullest buffers until all buffers together are within keep
// bytes. Only those that have sent nothing for quietMillis are closed, and never the last one, which
// has limits of its own. Only output counts, since input is reserved before it is read.
func (e governed) ShedClients(keep, quietMillis int64) {
	const worthClosing = 64 << 10
	type hog struct {
		session *exec.Session
		bytes   int64
	}
	var hogs []hog
	var total int64
	now := e.Clock().UnixMilli()
	for _, s := range e.Sessions() {
		a := s.Activity()
		bytes := a.HeldBytes - a.InputBytes
		if !s.IsPrimaryLink() {
			total += bytes
			if bytes >= worthClosing && max(now-a.LastActive, 0) >= quietMillis {
				hogs = append(hogs, hog{s, bytes})
			}
		}
	}
	slices.SortFunc(hogs, func(a, b hog) int { return cmp.Compare(b.bytes, a.bytes) })
	closed := 0
	for ; total > keep && closed < len(hogs)-1; closed++ {
		e.KillSession(hogs[closed].session, errShed)
		total -= hogs[closed].bytes
	}
	if closed > 0 {
		e.Logger.Warn("closed clients", "clients", closed, "because", errShed)
	}
}
