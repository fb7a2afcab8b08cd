package admin

import (
	"github.com/dragonflycache/dragonflycache/server/internal/clients/acl"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Permits reports whether a session's user may run a command. It logs no refusal.
func Permits(session *exec.Session, command *exec.Command, args [][]byte) bool {
	cl := clientOf(session)
	return cl == nil || check(cl.user.Load().Rules(), command, args).Reason == acl.Allowed
}
