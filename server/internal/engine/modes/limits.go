package modes

import "time"

// Limits may change while the engine runs. Zero means no limit, except for SlowerThan.
type Limits struct {
	MaxClients  int
	MaxBulk     int64
	MaxInput    int64 // of one client: unread, or queued in MULTI, or watched
	MaxReplies  int64 // to the commands of one client that run together
	IdleTimeout time.Duration
	SlowerThan  time.Duration // for exec.Hooks.Executed; negative for never
}
