package control

import (
	"context"
	"time"
)

// Server is what a managed server does for each call. Every call is safe to repeat, and may arrive
// late or out of order. A call that returns an *Error has changed nothing.
//
// NewHandler has already checked the credential, the cache UID, the boot id (each message's BootID
// must be the server's own) and that the message is well formed. It answers a successful call with
// the Status that follows it.
type Server interface {
	// Status reports the present state, with a fresh ticket. It is called several times a second.
	Status() Status

	// Assign gives the server a role. It is refused with CodeStaleEpoch if the epoch is below the
	// server's, or equal to it while the server has the opposite role or follows another boot id
	// (after a Fence, the same epoch is fine), and with CodeBusy while a snapshot loads or a
	// handover runs. Otherwise the server takes the epoch.
	//
	// RolePrimary: stop following, keep the data (or, if it is not whole, drop it and start empty),
	// and let the old primary's replicas continue by partial sync. The data is now whole, and of
	// this epoch. A new epoch sets the lease terms, and the ticket starts the lease afresh. A repeat
	// in the same epoch may raise Lease.Rule but never lowers it, keeps the duration, and counts
	// as a renewal. A server that was primary already keeps its clients and replicas.
	//
	// RoleReplica: a primary first stops serving as in Fence. Follow Primary.DataAddr, retrying at
	// least twice a second, by partial sync where possible, and run the lease loop. An existing link
	// to the same boot id is kept. The call does not wait for the sync. The replica authenticates
	// with the control token, not a client password, and keeps its data until a server of the same
	// cache with RolePrimary has agreed to a full sync: a pod of another cache at that address must
	// refuse it, or be refused. While its data is not whole it answers clients with LOADING.
	Assign(ctx context.Context, a Assignment) error

	// Fence does nothing if the epoch is not above the server's. Otherwise the server takes the
	// epoch and RoleNone and keeps its data. Before the call returns, a primary has acknowledged its
	// last write and closed its clients and replicas; a running handover is aborted unless it has
	// demoted already; a replica has stopped following, renewing and forwarding, and Status.Offset
	// is final. A full sync that is cut short leaves the data not whole.
	Fence(ctx context.Context, f Fence) error

	// Handover passes the primary role to a replica, losing nothing. It returns when the outcome is
	// in Status.Handover, and carries on if ctx ends. A repeat of the last handover's epoch only
	// waits for that outcome. Otherwise it is refused with CodeStaleEpoch unless the epoch is above
	// the server's and the last handover's, CodeWrongRole unless the server is primary, and CodeBusy
	// while another runs. An abort is an outcome, not an error. The steps:
	//
	//  1. Still serving, wait up to CatchUp until the target's Status shows its boot id, whole data,
	//     LinkUp to this server, and a lag small enough to drain quickly.
	//  2. Pause all changes, expiry and eviction too. Clients wait; they get no error.
	//  3. Wait up to MaxPause until the target's Status shows the final offset; keep its ticket.
	//     If this or step 1 fails, resume as primary in the old epoch: HandoverAborted.
	//  4. Demote: take the new epoch and RoleReplica of the target. There is no way back from here.
	//  5. Assign RolePrimary to the target, with the epoch, its terms and that ticket, trying for up to
	//     MaxPause. Whether or not that worked (the operator repeats it): HandoverDone.
	//  6. Forward the primary listener's connections, paused commands included. Those on the data
	//     port stay, as a replica's clients. Drop the replicas; the operator reassigns them.
	//
	// [RuntimeSharer] says how scripts, users and settings go along.
	Handover(ctx context.Context, h Handover) error

	// Renew extends the lease to Ticket + Lease.Duration, if that is later than its present end. It
	// is refused with CodeWrongRole unless the server is primary, and CodeStaleEpoch unless the
	// epoch is the server's. Under LeaseOtherNodes a renewal from the server's own node is ignored.
	Renew(ctx context.Context, r Renewal) error

	// Configure applies settings as CONFIG SET would, in any role; the operator calls it before the
	// first Assign. A setting that the previous call held and this one lacks returns to its value at
	// start. One that cannot be applied goes into Status.Rejected and does not stop the others.
	Configure(ctx context.Context, s Settings) error
}

// Peer is one server process of the same cache. Addresses are host:port.
type Peer struct {
	Pod         string `json:"pod"`
	BootID      string `json:"bootID"`
	DataAddr    string `json:"dataAddr"`
	ControlAddr string `json:"controlAddr"`
}

// Ticket is a reading of a server's monotonic clock: the time since it booted, never 0. A lease
// runs from when its ticket was issued, so time spent in transit only shortens it. A ticket that
// is 0 or in the future grants nothing.
type Ticket time.Duration

// LeaseRule says whether a primary needs a lease, and which replicas may renew it. Operator pods
// always may. A higher rule is stricter.
type LeaseRule int

// The lease rules.
const (
	// LeaseNone is for a cache of one pod: the primary serves without a lease.
	LeaseNone LeaseRule = iota
	// LeaseAnyReplica lets every replica renew.
	LeaseAnyReplica
	// LeaseOtherNodes lets only replicas on other nodes renew.
	LeaseOtherNodes
)

// Lease is the terms on which a primary serves.
type Lease struct {
	Rule     LeaseRule     `json:"rule"`
	Duration time.Duration `json:"duration"`
}

// Assignment is the message of [Server.Assign].
type Assignment struct {
	BootID string `json:"bootID"`
	Epoch  int64  `json:"epoch"`
	Role   Role   `json:"role"`
	// Primary is whom to follow, for RoleReplica.
	Primary Peer `json:"primary,omitzero"`
	// Lease, Ticket and Quorum are for RolePrimary.
	Lease  Lease   `json:"lease,omitzero"`
	Ticket Ticket  `json:"ticket,omitempty"`
	Quorum *Quorum `json:"quorum,omitempty"`
	// Sharded makes a new primary wait for its [SlotOrder]. In a handover, Slots is that order.
	Sharded bool       `json:"sharded,omitempty"`
	Slots   *SlotOrder `json:"slots,omitempty"`
}

// Fence is the message of [Server.Fence].
type Fence struct {
	BootID string `json:"bootID"`
	Epoch  int64  `json:"epoch"`
}

// Handover is the message of [Server.Handover].
type Handover struct {
	BootID string `json:"bootID"`
	// Epoch is the one in which the target will be primary.
	Epoch  int64 `json:"epoch"`
	Target Peer  `json:"target"`
	// Lease and Quorum are the target's terms.
	Lease    Lease         `json:"lease"`
	Quorum   *Quorum       `json:"quorum,omitempty"`
	CatchUp  time.Duration `json:"catchUp"`
	MaxPause time.Duration `json:"maxPause"`
}

// Renewal is the message of [Server.Renew].
type Renewal struct {
	BootID string `json:"bootID"`
	Epoch  int64  `json:"epoch"`
	Ticket Ticket `json:"ticket"`
	// Replica and Node name the pod that renews. Both are empty for an operator pod.
	Replica string `json:"replica,omitempty"`
	Node    string `json:"node,omitempty"`
}

// Settings is the message of [Server.Configure].
type Settings struct {
	BootID string `json:"bootID"`
	// Revision is opaque, and comes back in Status.SettingsRevision.
	Revision string    `json:"revision"`
	Values   []Setting `json:"values"`
	// Passwords are all accepted for the default user; there are two during a rotation. None means
	// no authentication. Connections that have authenticated stay so.
	Passwords []string `json:"passwords,omitempty"`
	// Source, while set, is followed by whichever server has RolePrimary, which is then read-only,
	// and whole only once it has synced. Dropping it is the cut-over. A server whose data has been
	// written by this cache ignores it.
	Source Source `json:"source,omitzero"`
	// RoutingDelay, unless 0, replaces the constant of that name.
	RoutingDelay time.Duration `json:"routingDelay,omitempty"`
	// Cluster is set for a cache that is sharded or speaks the cluster protocol.
	Cluster *Cluster `json:"cluster,omitempty"`
}

// Source is a Redis or Valkey outside the cache.
type Source struct {
	Addr     string `json:"addr"`
	User     string `json:"user,omitempty"`
	Password string `json:"password,omitempty"`
}

// Setting is one CONFIG setting that the cache's spec owns, such as maxmemory or cache_mode.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	// Field is what to edit instead of using CONFIG SET, such as spec.maxMemory.
	Field string `json:"field"`
}
