package cluster

import (
	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// errDisabled is the text by which clients detect a standalone server.
const errDisabled = "ERR This instance has cluster support disabled"

// Threads runs work on the data of one thread, and waits for it.
type Threads interface {
	OnShard(index int, fn func(*exec.Call)) error
}

// A Service is the state behind these commands, for one server.
type Service struct {
	Gate    Gate
	threads Threads
}

// New adds the commands to an engine that has not started.
func New(e *exec.Server, threads Threads) *Service {
	s := &Service{threads: threads}
	s.Gate.server = e
	subcommands := append(s.queries(), refusals()...)
	e.Table.Add(rows.Container("cluster", "cluster", "Describes the shards, on the ports for Redis Cluster clients.", onlyForClusterClients(subcommands)...))
	e.Table.Add(onlyForClusterClients([]exec.Command{
		{Name: "readonly", Arity: 1, Flags: exec.AnyState | exec.Fast, Run: readsReplica(true), Group: "connection",
			Summary: "Lets a Redis Cluster client read from this replica."},
		{Name: "readwrite", Arity: 1, Flags: exec.AnyState | exec.Fast, Run: readsReplica(false), Group: "connection",
			Summary: "Undoes READONLY."},
		{Name: "asking", Arity: 1, Flags: exec.Fast, Run: func(c *exec.Call) { c.Reply.OK() }, Group: "connection",
			Summary: "Does nothing, since slots move whole and no client gets ASK."},
	})...)
	return s
}

func onlyForClusterClients(commands []exec.Command) []exec.Command {
	for i, command := range commands {
		commands[i].Run = func(c *exec.Call) {
			if client.SpeaksCluster(c.Session) {
				command.Run(c)
			} else {
				c.Reply.Error(errDisabled)
			}
		}
	}
	return commands
}

func readsReplica(on bool) func(*exec.Call) {
	return func(c *exec.Call) {
		client.Of(c.Session).ReadsReplica.Store(on)
		c.Reply.OK()
	}
}

func (s *Service) queries() []exec.Command {
	const query, admin = exec.AnyState, exec.AnyState | exec.Admin
	return []exec.Command{
		{Name: "slots", Arity: 2, Flags: query, Run: s.withLayout(writeSlots), Summary: "Lists the ranges of slots, each with its nodes."},
		{Name: "shards", Arity: 2, Flags: query, Run: s.withLayout(writeShards), Summary: "Lists the shards, each with its slots and nodes."},
		{Name: "nodes", Arity: 2, Flags: query, Run: s.withLayout(writeNodes), Summary: "Lists the nodes, as text."},
		{Name: "replicas", Arity: 3, Flags: admin, Run: s.withLayout(writeReplicas), Syntax: "node-id", Summary: "Lists a primary's replicas."},
		{Name: "slaves", Arity: 3, Flags: admin, Run: s.withLayout(writeReplicas), Syntax: "node-id", Summary: "The old name of CLUSTER REPLICAS."},
		{Name: "info", Arity: 2, Flags: query, Run: s.info, Summary: "Counts the slots and nodes."},
		{Name: "myid", Arity: 2, Flags: query, Run: s.withLayout(func(c *exec.Call, l *Layout) { c.Reply.BulkString(l.myself(c).id) }),
			Summary: "Returns this node's id."},
		{Name: "myshardid", Arity: 2, Flags: query, Run: s.withLayout(func(c *exec.Call, l *Layout) { c.Reply.BulkString(l.shards[l.self].id) }),
			Summary: "Returns this shard's id."},
		{Name: "links", Arity: 2, Flags: query, Run: func(c *exec.Call) { c.Reply.Array(0) }, Summary: "Gives an empty list, since nodes do not gossip."},
		{Name: "count-failure-reports", Arity: 3, Flags: admin, Run: s.withLayout(countFailureReports), Syntax: "node-id",
			Summary: "Returns 0, since the operator alone detects failures."},
		{Name: "keyslot", Arity: 3, Flags: query, Run: func(c *exec.Call) { c.Reply.Int(int64(control.SlotOf(c.Args[2]))) },
			Syntax: "key", Summary: "Returns the slot of a key."},
		{Name: "countkeysinslot", Arity: 3, Flags: exec.Stale, Run: s.countKeys, Syntax: "slot", Summary: "Counts the keys of a slot, by scanning the database."},
		{Name: "getkeysinslot", Arity: 4, Flags: exec.Stale, Run: s.getKeys, Syntax: "slot count", Summary: "Lists keys of a slot, by scanning the database."},
	}
}

func (s *Service) layout() *Layout {
	if r := s.Gate.rules.Load(); r != nil {
		return r.Layout
	}
	return nil
}

func (s *Service) withLayout(run func(*exec.Call, *Layout)) func(*exec.Call) {
	return func(c *exec.Call) {
		if l := s.layout(); l != nil {
			run(c, l)
		} else {
			c.Reply.Error("CLUSTERDOWN The operator has not sent the slot map yet")
		}
	}
}

// refusals are the commands that would change the topology.
func refusals() []exec.Command {
	const (
		shards   = "edit spec.shards instead"
		replicas = "edit spec.replicas instead"
		either   = "edit spec.shards or spec.replicas instead"
	)
	refused := func(name string, arity int, instead string) exec.Command {
		return exec.Command{Name: name, Arity: arity, Flags: exec.Admin | exec.Stale, Summary: "Is refused: " + instead + ".",
			Run: func(c *exec.Call) {
				c.Reply.Error("ERR this server is managed by the DragonflyCache operator: " + instead)
			}}
	}
	reset := refused("reset", -2, either)
	reset.Flags |= exec.NoScript
	return []exec.Command{
		refused("addslots", -3, shards), refused("addslotsrange", -4, shards), refused("delslots", -3, shards), refused("delslotsrange", -4, shards),
		refused("flushslots", 2, shards), refused("setslot", -4, shards), refused("migration", -4, shards), refused("migrateslots", -4, shards),
		refused("cancelslotmigrations", 2, shards), refused("replicate", 3, replicas), refused("meet", -4, either), refused("forget", 3, either), reset,
		refused("bumpepoch", 2, either), refused("set-config-epoch", 3, either), refused("saveconfig", 2, either),
		refused("failover", -2, "set spec.failover.request instead"),
	}
}
