package transfer

import "github.com/dragonflycache/dragonflycache/server/internal/persist/enginehost"

// paceBytes is well under what the journal keeps behind a suspended transaction before clients' writes wait.
const paceBytes = 256 << 10

// pacer keeps a move's own writes from filling the journal while that waits for a long script.
type pacer struct {
	host  *enginehost.Host
	bytes int64 // since it last looked
}

// wrote counts bytes that go to the journal, and may wait until that has delivered them.
func (p *pacer) wrote(bytes int64) {
	p.bytes += bytes
	if p.bytes < paceBytes {
		return
	}
	p.bytes = 0
	if p.host.Suspended.Load() > 0 {
		p.host.Settle()
	}
}
