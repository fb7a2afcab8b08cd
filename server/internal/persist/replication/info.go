package replication

import (
	"cmp"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
)

// Describe writes INFO's Replication section, with the names that Sentinel reads. It does not block.
func (n *Node) Describe(f *info.Fields) {
	n.mu.Lock()
	defer n.mu.Unlock()
	status, settings := n.status(), n.Config.Current()
	if status.Replica {
		f.Add("role", "slave")
		status.describeLink(f)
		f.Add("slave_priority", settings.ReplicaPriority)
		f.Add("slave_read_only", true)
		f.Add("replica_announced", settings.ReplicaAnnounced)
	} else {
		f.Add("role", "master")
	}
	f.Add("connected_slaves", len(status.Replicas))
	if settings.MinReplicasToWrite > 0 && settings.MinReplicasMaxLag > 0 {
		f.Add("min_slaves_good_slaves", n.goodReplicas())
	}
	if status.Quorum.Count > 0 {
		f.Add("sync_replicas_required", status.Quorum.Count)
		f.Add("sync_replicas_present", status.Quorum.Present)
	}
	for i, r := range status.Replicas {
		f.Addf("slave"+strconv.Itoa(i), "ip=%s,port=%d,state=%s,offset=%d,lag=%d,health=%s",
			r.Host, r.Port, r.State, r.Acked, secondsSince(r.AckedAt), r.Health)
	}
	f.Add("master_failover_state", n.failover.state())
	n.describeHistory(f)
	f.Add("repl_backlog_active", n.journaling)
	f.Add("repl_backlog_size", settings.ReplBacklogSize)
	f.Add("repl_backlog_first_byte_offset", n.backlog.First()+1)
	f.Add("repl_backlog_histlen", n.backlog.End-n.backlog.First())
}

// DescribeSyncs writes replication's part of INFO's Stats section. It does not block.
func (n *Node) DescribeSyncs(f *info.Fields) {
	counters := n.Status().Counters
	f.Add("sync_full", counters.FullSyncs)
	f.Add("sync_partial_ok", counters.PartialSyncs)
	f.Add("sync_partial_err", counters.PartialRefused)
}

func (n *Node) describeHistory(f *info.Fields) {
	secondOffset := int64(-1)
	if n.history.PreviousID != "" {
		secondOffset = n.history.PreviousEnd + 1
	}
	f.Add("master_replid", n.history.ID)
	f.Add("master_replid2", cmp.Or(n.history.PreviousID, strings.Repeat("0", psync.IDLength)))
	f.Add("master_repl_offset", n.backlog.End)
	f.Add("second_repl_offset", secondOffset)
}

// HostPort splits the primary's address. A detached replica has "" and 0.
func (l LinkStatus) HostPort() (host string, port int) {
	host, text, _ := net.SplitHostPort(l.Addr)
	port, _ = strconv.Atoi(text)
	return host, port
}

func (s Status) describeLink(f *info.Fields) {
	host, port := s.Link.HostPort()
	state, silence, downFor := "down", int64(-1), int64(-1)
	if s.Link.State == LinkUp {
		state, silence = "up", secondsSince(s.Link.HeardAt)
	}
	if !s.Link.DownSince.IsZero() {
		downFor = secondsSince(s.Link.DownSince)
	}
	f.Add("master_host", host)
	f.Add("master_port", port)
	f.Add("master_link_status", state)
	f.Add("master_last_io_seconds_ago", silence)
	f.Add("master_sync_in_progress", s.Link.State == LinkSyncing)
	f.Add("slave_read_repl_offset", s.Offset)
	f.Add("slave_repl_offset", s.Offset)
	if s.Link.State != LinkUp {
		f.Add("master_link_down_since_seconds", downFor)
	}
	if s.Link.Err != nil {
		f.Add("master_link_error", s.Link.Err.Error())
		f.Add("master_link_stopped", s.Link.Halted)
	}
}

func (f *failover) state() string {
	switch {
	case f == nil:
		return "no-failover"
	case f.switching:
		return "failover-in-progress"
	default:
		return "waiting-for-sync"
	}
}

func secondsSince(t time.Time) int64 { return int64(time.Since(t).Seconds()) }
