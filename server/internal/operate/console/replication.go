package console

import (
	"cmp"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

// replicationStatus is this server's own part in replication.
type replicationStatus struct {
	Replica bool  `json:"replica"`
	Offset  int64 `json:"offset"`
	// Link is absent unless the server follows a primary.
	Link *linkStatus `json:"link,omitempty"`
}

type linkStatus struct {
	Primary string `json:"primary"`
	Up      bool   `json:"up"`
	Syncing bool   `json:"syncing"`
	Stopped bool   `json:"stopped"`
	Error   string `json:"error,omitempty"`
	// Silence is the seconds since anything came from the primary, while the link is up.
	Silence float64 `json:"silence"`
}

func replicationOf(status replication.Status) replicationStatus {
	s, link := replicationStatus{Replica: status.Replica, Offset: status.Offset}, status.Link
	if link.Addr == "" {
		return s
	}
	s.Link = &linkStatus{Primary: link.Addr, Up: link.State == replication.LinkUp, Syncing: link.State == replication.LinkSyncing, Stopped: link.Halted}
	if s.Link.Up {
		s.Link.Silence = time.Since(link.HeardAt).Seconds()
	}
	if link.Err != nil {
		s.Link.Error = link.Err.Error()
	}
	return s
}

// replicaStatus is one replica, as the page and the metrics show it.
type replicaStatus struct {
	Name   string             `json:"name"`
	Health replication.Health `json:"health"`
	Lag    int64              `json:"lag"`
	// AckAge is the seconds since its last acknowledgement, or since it asked for its full sync.
	AckAge float64 `json:"ackAge"`
}

// replicas lists each name once. A replica that has just reconnected may have two links, of which the later counts.
func (c *Console) replicas(status replication.Status) (replicas []replicaStatus) {
	for _, r := range status.Replicas {
		replica := replicaStatus{
			Name:   cmp.Or(r.Name, net.JoinHostPort(r.Host, strconv.Itoa(r.Port))),
			Health: r.Health, Lag: max(status.Offset-r.Acked, 0), AckAge: time.Since(r.AckedAt).Seconds(),
		}
		if r.Health == replication.Syncing {
			// It has no offset yet, and none of the data is of use to it until all has loaded.
			replica.Lag = c.Engine.KeyspaceStats().Used
		}
		replicas = slices.DeleteFunc(replicas, func(earlier replicaStatus) bool { return earlier.Name == replica.Name })
		replicas = append(replicas, replica)
	}
	return replicas
}

func (c collector) collectReplication(s scrape) {
	const roleHelp = "1 for the role that the server has."
	status, replica := c.Node.Status(), c.Engine.IsReplica()
	s.add("role", roleHelp, truth(!replica), "role", "primary")
	s.add("role", roleHelp, truth(replica), "role", "replica")
	s.add("connected_replicas", "Replicas that follow this server.", float64(len(status.Replicas)))
	s.add("replication_offset_bytes", "Position in the replication stream.", float64(status.Offset))
	s.add("full_syncs_total", "Full syncs served.", float64(status.FullSyncs))
	s.add("partial_syncs_total", "Partial syncs served.", float64(status.PartialSyncs))
	s.add("sync_replicas_required", "On a primary, the replicas that a write must reach before its reply.", float64(status.Quorum.Count))
	s.add("sync_replicas_present", "The replicas that count for that and keep up, while any are required.", float64(status.Quorum.Present))
	if link := status.Link; replica {
		s.add("replication_link_up", "On a replica, 1 while it applies its primary's stream.", truth(link.State == replication.LinkUp))
		s.add("replication_sync_in_progress", "On a replica, 1 while it takes a full sync.", truth(link.State == replication.LinkSyncing))
		s.add("replication_link_stopped", "On a replica, 1 once it has given up following its primary.", truth(link.Halted))
	}
	for _, r := range c.replicas(status) {
		s.add("replica_lag_bytes", "Stream that a replica has not yet acknowledged; during its full sync, the size of the data.",
			float64(r.Lag), "replica", r.Name)
		s.add("replica_ack_age_seconds", "Time since a replica last acknowledged the stream, or asked for its full sync.", r.AckAge, "replica", r.Name)
		for _, health := range []replication.Health{replication.Syncing, replication.Silent, replication.Streaming} {
			s.add("replica_health", "1 for the state that a replica is in.", truth(r.Health == health), "replica", r.Name, "state", string(health))
		}
	}
}
