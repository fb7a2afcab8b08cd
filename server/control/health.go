package control

import "time"

// The features that came with health reports.
const (
	// FeatureHealth covers [Status.Health] and [Status.Snapshot].
	FeatureHealth Feature = "health"
	// FeatureRoutingDelay covers [Settings.RoutingDelay].
	FeatureRoutingDelay Feature = "routing-delay"
)

// OperatorAgent is the User-Agent of the operator's calls, by which a server tells them from others'.
const OperatorAgent = "dfcache-operator"

// StuckAfter is how long a script, a silent thread or a pause must last to be an [Obstacle].
const StuckAfter = 5 * time.Second

// Obstacle is what keeps the clients of a server from working, though it has a role and answers calls.
type Obstacle string

// The obstacles, worst first.
const (
	// ObstacleThread is an event loop that runs nothing.
	ObstacleThread Obstacle = "thread"
	// ObstacleScript is a script or function that does not end.
	ObstacleScript Obstacle = "script"
	// ObstacleDisk means that writes wait or fail because of the append-only log; see [Status.Log].
	ObstacleDisk Obstacle = "disk"
	// ObstaclePause is a CLIENT PAUSE.
	ObstaclePause Obstacle = "pause"
	// ObstacleReplicas means that writes fail because min-replicas-to-write or the [Quorum] is not met.
	ObstacleReplicas Obstacle = "replicas"
	// ObstacleMemory means that writes fail, or did a moment ago, because memory is full and nothing can be evicted.
	ObstacleMemory Obstacle = "memory"
)

// Health is what a server knows of its own trouble.
type Health struct {
	// Obstacle is the worst one, if there is any. For is how long a thread or script has been stuck.
	Obstacle Obstacle      `json:"obstacle,omitempty"`
	For      time.Duration `json:"for,omitempty"`
	// LastLapse is the last time that the server lost its lease as primary, and got it back.
	LastLapse Lapse `json:"lastLapse,omitzero"`
	// OperatorSilence is the time since the last call with OperatorAgent, or since the server started.
	OperatorSilence time.Duration `json:"operatorSilence,omitempty"`
}

// Stuck reports whether the server can neither serve nor change its role until something ends.
func (h Health) Stuck() bool { return h.Obstacle == ObstacleThread || h.Obstacle == ObstacleScript }

// Lapse is a time without a lease.
type Lapse struct {
	Began Ticket `json:"began"`
	Ended Ticket `json:"ended"`
}

// Snapshot describes the file that a server loaded at start.
type Snapshot struct {
	// SavedAt is the moment that it shows, in Unix seconds, or 0 if the file does not say.
	SavedAt int64 `json:"savedAt,omitempty"`
	// Known is false if the program that saved it did not say whether it was stopping.
	Known bool `json:"known,omitempty"`
	// LastOf is the boot id of the server that saved it as it stopped, and so with every write that it took.
	LastOf string `json:"lastOf,omitempty"`
}
