package replication

import (
	"fmt"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/portable"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// relayed keeps what only one peer takes, in the stream of our own primary, from replicas of the other kind.
type relayed struct {
	scanner *portable.Scanner     // nil until a peer has been a replica, since the stream is parsed only for those
	ends    [portable.Peers]int64 // offset after the last command that each may refuse
	causes  portable.Refusals
}

func (r *relayed) attach(replica *Request) {
	if r.scanner == nil && !replica.Native {
		r.scanner = new(portable.Scanner)
	}
}

func (r *relayed) note(n *Node, chunk []byte, loans []resp.Loan) {
	refusals := portable.Refusals{"a command", "a command"}
	if r.scanner != nil {
		refusals = r.scanner.Scan(chunk, loans, n.Config.Current().SkipUnsupportedKeys)
	}
	for peer, cause := range refusals {
		if cause != "" {
			r.ends[peer], r.causes[peer] = n.backlog.End+int64(resp.Size(chunk, loans)), cause
		}
	}
}

// refusal returns why a replica cannot take the stream from an offset on, or nil.
func (r *relayed) refusal(replica *Request, offset int64) error {
	if replica.Native {
		return nil
	}
	peer := portable.Redis
	if replica.ValkeyMajor != 0 {
		peer = portable.Valkey
	}
	if offset < r.ends[peer] {
		return fmt.Errorf("this server's own primary sent %s, which %s may refuse, so the replica needs a full sync", r.causes[peer], peer)
	}
	return nil
}
