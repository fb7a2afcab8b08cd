package control

import "time"

// Role is what a server does for its cache.
type Role string

// The roles.
const (
	RoleNone    Role = "none"
	RolePrimary Role = "primary"
	RoleReplica Role = "replica"
)

// Status is what a server says about itself.
type Status struct {
	// Version is the newest protocol version that the server speaks. NewHandler fills it in.
	Version  int    `json:"version"`
	CacheUID string `json:"cacheUID"`
	Pod      string `json:"pod"`
	// BootID is random, and different for every start of the process.
	BootID string `json:"bootID"`
	Ticket Ticket `json:"ticket"`

	Role Role `json:"role"`
	// Epoch is the highest that the server has taken. It never falls.
	Epoch       int64 `json:"epoch"`
	Terminating bool  `json:"terminating,omitempty"`

	// Loading is true while the server reads its snapshot file at start.
	Loading bool `json:"loading,omitempty"`
	// Whole is true when the data is a complete copy as of some moment: after becoming primary,
	// finishing a full sync or loading a snapshot. It is false after an empty start, and from when
	// a full sync drops the old data. A broken link does not change it.
	Whole bool `json:"whole"`
	// DataEpoch is the epoch of the primary that wrote the data. A replica raises it to its own
	// epoch when, with LinkUp, its offset has reached one that its primary reported in that epoch.
	// Snapshot files keep it and Offset.
	DataEpoch int64 `json:"dataEpoch"`
	// Offset is the position in the replication stream: produced by a primary, or fully applied by
	// a replica. It carries on across promotions.
	Offset int64 `json:"offset"`
	// Copy names the data.
	Copy CopyID `json:"copy,omitempty"`

	// Lease is set for RolePrimary, and Upstream for RoleReplica.
	Lease    LeaseStatus `json:"lease,omitzero"`
	Upstream Upstream    `json:"upstream,omitzero"`
	// Quorum is set for RolePrimary, if it was given one.
	Quorum *QuorumStatus `json:"quorum,omitempty"`
	// Source is set for RolePrimary while it follows [Settings.Source].
	Source SourceStatus `json:"source,omitzero"`
	// Slots is set for RolePrimary in a sharded cache.
	Slots *SlotStatus `json:"slots,omitempty"`
	// ClusterRevision is that of the [Cluster] that the server has taken.
	ClusterRevision int64 `json:"clusterRevision,omitempty"`
	// Handover is the last one that this process began.
	Handover HandoverStatus `json:"handover,omitzero"`

	// SettingsRevision is that of the last Settings, and Rejected maps the name of each setting in
	// it that could not be applied to the reason.
	SettingsRevision string            `json:"settingsRevision,omitempty"`
	Rejected         map[string]string `json:"rejected,omitempty"`

	// RuntimeRevision rises whenever the server's scripts, users or settings change.
	RuntimeRevision int64 `json:"runtimeRevision,omitempty"`

	// Features lists what the server supports beyond the first release.
	Features []Feature `json:"features,omitempty"`
	// ChecksUsers is true for a [UserChecker]. NewHandler fills it in.
	ChecksUsers bool `json:"checksUsers,omitempty"`

	Health Health    `json:"health,omitzero"`
	Log    LogStatus `json:"log,omitzero"`
	// Snapshot is set from when the server has loaded a file until it first takes a role.
	Snapshot *Snapshot `json:"snapshot,omitempty"`

	Usage Usage `json:"usage,omitzero"`
}

// Ready reports whether the server has a role and whole data.
func (s Status) Ready() bool { return s.Whole && (s.Role == RolePrimary || s.Role == RoleReplica) }

// Serving reports whether the server is a primary that accepts commands.
func (s Status) Serving() bool {
	return s.Role == RolePrimary && (s.Lease.Rule == LeaseNone || s.Lease.Remaining > 0)
}

// LeaseStatus is a primary's terms and how much of its lease is left.
type LeaseStatus struct {
	Lease
	// Remaining is 0 once the lease has lapsed.
	Remaining time.Duration `json:"remaining"`
}

// Link is the state of a replica's connection to its primary.
type Link string

// The link states.
const (
	// LinkDown means connecting, refused, or silent for LinkTimeout.
	LinkDown Link = "down"
	// LinkSyncing means that a full sync is under way.
	LinkSyncing Link = "syncing"
	// LinkUp means that the replica is applying the stream.
	LinkUp Link = "up"
)

// Upstream is a replica's view of its primary.
type Upstream struct {
	Primary Peer `json:"primary"`
	Link    Link `json:"link"`
	// Silence is the time since step 1 of the lease loop last succeeded, or since the assignment if
	// it never has.
	Silence time.Duration `json:"silence"`
	// Error is why the link last failed, if it is down.
	Error string `json:"error,omitempty"`
}

// SourceStatus is the state of the link to a Source.
type SourceStatus struct {
	Link Link `json:"link"`
	// Error is why the link last failed, if it is down.
	Error string `json:"error,omitempty"`
}

// HandoverState is how far a handover has come.
type HandoverState string

// The handover states.
const (
	HandoverRunning HandoverState = "running"
	// HandoverDone means that the server demoted itself after the target had every write.
	HandoverDone HandoverState = "done"
	// HandoverAborted means that the server did not promote the target in that epoch, and never will.
	HandoverAborted HandoverState = "aborted"
)

// HandoverStatus is the progress or outcome of a handover.
type HandoverStatus struct {
	Epoch int64         `json:"epoch"`
	State HandoverState `json:"state"`
	// Reason says why it was aborted.
	Reason string `json:"reason,omitempty"`
}

// Usage is for display only, and may be a few seconds old.
type Usage struct {
	Keys       int64 `json:"keys"`
	UsedMemory int64 `json:"usedMemory"`
	MaxMemory  int64 `json:"maxMemory"`
	Hits       int64 `json:"hits"`
	Misses     int64 `json:"misses"`
}
