// Package replicas has the commands of replication: those that set and show a server's role, those
// that a replica sends, and those that only a primary's stream may hold. It touches the replication
// node, and through other commands the keys that the stream names.
package replicas

import (
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

type handlers struct {
	node     *replication.Node
	requests sync.Map // *replication.Request by session ID, from the first REPLCONF on
}

// Install adds the family's commands and hooks to an engine that has not started.
func Install(e *exec.Server, node *replication.Node) {
	const (
		admin    = exec.Admin | exec.NoScript
		anyState = exec.Loading | exec.Stale
		syncing  = admin | anyState | exec.NoMulti | exec.Unpaused
	)
	h := &handlers{node: node}
	e.Hooks.Disconnect = append(e.Hooks.Disconnect, func(s *exec.Session) { h.requests.Delete(s.ID) })
	e.Table.Add([]exec.Command{
		{Name: "replicaof", Arity: 3, Flags: admin | anyState, Run: h.replicaOf, Group: "server",
			Syntax: "host port | NO ONE", Summary: "Follows a primary, or becomes one."},
		{Name: "slaveof", Arity: 3, Flags: admin | anyState, Run: h.replicaOf, Group: "server",
			Syntax: "host port | NO ONE", Summary: "The old name of REPLICAOF."},
		{Name: "role", Arity: 1, Flags: anyState | exec.NoScript | exec.Fast, Run: h.role, Group: "server", Categories: "admin dangerous",
			Summary: "Returns the server's role, offset and peers."},
		{Name: "failover", Arity: -1, Flags: admin | exec.Stale, Run: h.failover, Group: "server",
			Syntax: "[TO host port [FORCE]] [TIMEOUT milliseconds] [ABORT]", Summary: "Swaps roles with a replica, losing no write."},
		{Name: "wait", Arity: 3, Run: h.wait, Group: "generic", Categories: "connection blocking",
			Syntax: "replicas timeout", Summary: "Waits until replicas have every earlier write."},
		{Name: "waitaof", Arity: 4, Run: h.waitAOF, Group: "generic", Categories: "connection blocking",
			Syntax: "local replicas timeout", Summary: "Waits until this server's log, and those of replicas, have synced every earlier write."},
		{Name: "replconf", Arity: -1, Flags: admin | anyState | exec.Immediate | exec.AllowBusy | exec.Unpaused, Run: h.replconf, Group: "server",
			Syntax: "[option value ...]", Summary: "Describes a replica, before its sync."},
		{Name: "psync", Arity: -3, Flags: syncing, Run: h.psync, Group: "server",
			Syntax: "id offset [FAILOVER]", Summary: "Starts or continues a replica's stream."},
		{Name: "sync", Arity: 1, Flags: syncing, Run: h.sync, Group: "server",
			Summary: "Sends a snapshot and then the stream."},
		{Name: "dfsync", Arity: -5, Flags: syncing | exec.NoAuth | exec.Hidden, Run: h.dfsync, Group: "server",
			Syntax: "cache token id offset [option value ...] [capability]", Summary: "PSYNC between the pods of one managed cache."},
	}...)
	ping := *e.Table.Lookup([]byte("ping"))
	ping.Run = h.streamedPing
	e.Streamed.Put(ping.Name, &ping)
}

func (h *handlers) streamedPing(c *exec.Call) {
	if len(c.Args) == 2 {
		h.node.NotePing(c.Args[1])
	}
	c.Reply.OK()
}
