package client

import (
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// A Registry is what the clients of one server share.
type Registry struct {
	// Replicas, if set before the engine starts, lists the connections that left it to be fed a stream.
	Replicas func() []Replica
	// OutputLimitKills counts the clients that were closed for unsent pushes.
	OutputLimitKills atomic.Int64

	server *exec.Server
	// observed holds the marks that apply to every client, so that most commands test one word.
	observed atomic.Uint32
}

// NewRegistry returns that of a server.
func NewRegistry(e *exec.Server) *Registry { return &Registry{server: e} }

// Add gives a new session its Client, which has no user yet.
func (r *Registry) Add(session *exec.Session) *Client {
	cl := &Client{registry: r, Session: session}
	cl.Subscriber.Receiver = cl
	session.Data = cl
	return cl
}

// Observe turns marks on or off for every client.
func (r *Registry) Observe(marks uint32, on bool) { setBits(&r.observed, marks, on) }

// Observed returns the marks that are on.
func (r *Registry) Observed() uint32 { return r.observed.Load() }

// The bits of Call.Mark that are set as a client's command is admitted.
const (
	MarkMonitor   uint32 = 1 << iota // show it to monitors
	MarkTrack                        // remember the keys that it, or what it runs, reads
	MarkWhole                        // do not split it, so that its events keep their order
	MarkBroadcast                    // send its changes to BCAST clients together, when it ends
)

func setBits(word *atomic.Uint32, bits uint32, on bool) {
	if on {
		word.Or(bits)
	} else {
		word.And(^bits)
	}
}
