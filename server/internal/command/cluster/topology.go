package cluster

import (
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// Every node is reported as healthy. A shard's address outlives its failovers, so a client has nothing better to do
// than try again, and many refuse to start if any slot has failed.

// myself is the node that the client is talking to. A replica that the map does not list yet has the address that was dialled.
func (l *Layout) myself(c *exec.Call) *node {
	own, pod := &l.shards[l.self], c.Settings.Managed.PodName
	if !c.OnReplica() {
		return &own.nodes[0]
	}
	if at := slices.IndexFunc(own.nodes[1:], func(n node) bool { return n.Pod == pod }); at >= 0 {
		return &own.nodes[1+at]
	}
	unlisted := &node{control.Node{Pod: pod}, own.nodeID(pod)}
	if local, ok := c.Session.LocalAddr.(*net.TCPAddr); ok {
		unlisted.Host, unlisted.Port = local.IP.String(), local.Port
	}
	return unlisted
}

func writeSlots(c *exec.Call, l *Layout) {
	w := &c.Reply
	mark, count := w.Mark(), 0
	for r := range l.ranges() {
		w.Array(2 + len(r.owner.nodes))
		w.Int(int64(r.first))
		w.Int(int64(r.last))
		for _, n := range r.owner.nodes {
			reply.Array(w, n.Host, n.Port, n.id, func() { reply.Map(w, "hostname", n.Host) })
		}
		count++
	}
	w.ArrayAt(mark, count)
}

func writeShards(c *exec.Call, l *Layout) {
	w, port := &c.Reply, "port"
	if c.Settings.ManagedTLS() {
		port = "tls-port"
	}
	w.Array(len(l.shards))
	for _, s := range l.shards {
		var bounds []any
		for first, last := range s.slots.Ranges() {
			bounds = append(bounds, first, last)
		}
		reply.Map(w, "slots", func() { reply.Array(w, bounds...) }, "nodes", func() {
			w.Array(len(s.nodes))
			for i, n := range s.nodes {
				reply.Map(w, "id", n.id, port, n.Port, "ip", n.Host, "endpoint", n.Host, "hostname", n.Host,
					"role", []string{"master", "replica"}[min(i, 1)], "replication-offset", 0, "health", "online")
			}
		})
	}
}

// line is a node's in CLUSTER NODES. There is no bus, so its port is 0.
func (l *Layout) line(s *shard, n, myself *node) string {
	flags, primary, slots := "slave", s.nodes[0].id, ""
	if n.id == primary {
		flags, primary, slots = "master", "-", strings.ReplaceAll(s.slots.String(), ",", " ")
	}
	if n.id == myself.id {
		flags = "myself," + flags
	}
	return strings.TrimSpace(fmt.Sprintf("%s %s@0,%s %s %s 0 0 %d connected %s", n.id, n.addr(), n.Host, flags, primary, l.revision, slots))
}

func writeNodes(c *exec.Call, l *Layout) {
	myself, text := l.myself(c), reply.BeginText(&c.Reply)
	for i := range l.shards {
		for _, n := range l.shards[i].nodes {
			text.Write([]byte(l.line(&l.shards[i], &n, myself) + "\n"))
		}
	}
	if s, _ := l.find(myself.id); s == nil {
		text.Write([]byte(l.line(&l.shards[l.self], myself, myself) + "\n"))
	}
	text.End()
}

// find returns the shard of a node, or nil, and whether the node is its primary.
func (l *Layout) find(id string) (s *shard, isPrimary bool) {
	for i := range l.shards {
		if at := slices.IndexFunc(l.shards[i].nodes, func(n node) bool { return n.id == id }); at >= 0 {
			return &l.shards[i], at == 0
		}
	}
	return nil, false
}

func unknownNode(c *exec.Call) { c.Reply.Errorf("ERR Unknown node %.128s", c.Args[2]) }

func writeReplicas(c *exec.Call, l *Layout) {
	switch s, isPrimary := l.find(string(c.Args[2])); {
	case s == nil:
		unknownNode(c)
	case !isPrimary:
		c.Reply.Error("ERR The specified node is not a master")
	default:
		c.Reply.Array(len(s.nodes) - 1)
		for _, n := range s.nodes[1:] {
			c.Reply.BulkString(l.line(s, &n, l.myself(c)))
		}
	}
}

func countFailureReports(c *exec.Call, l *Layout) {
	if s, _ := l.find(string(c.Args[2])); s == nil {
		unknownNode(c)
	} else {
		c.Reply.Int(0)
	}
}

func (s *Service) info(c *exec.Call) {
	var slots, nodes, size int
	var revision int64
	if l := s.layout(); l != nil {
		revision = l.revision
		for i := range l.shards {
			count := l.shards[i].slots.Count()
			slots, nodes, size = slots+count, nodes+len(l.shards[i].nodes), size+min(count, 1)
		}
	}
	state := "fail"
	if slots == control.SlotCount {
		state = "ok"
	}
	var f info.Fields
	f.Add("cluster_state", state)
	f.Add("cluster_slots_assigned", slots)
	f.Add("cluster_slots_ok", slots)
	f.Add("cluster_slots_pfail", 0)
	f.Add("cluster_slots_fail", 0)
	f.Add("cluster_known_nodes", nodes)
	f.Add("cluster_size", size)
	f.Add("cluster_current_epoch", revision)
	f.Add("cluster_my_epoch", revision)
	c.Reply.Verbatim("txt", f.String())
}
