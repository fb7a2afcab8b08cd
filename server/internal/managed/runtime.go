package managed

import "sync/atomic"

// runtimeState is what clients have changed on this server besides its data.
type runtimeState struct {
	revision atomic.Int64
}
