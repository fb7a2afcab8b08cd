package client

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

// LongestLabel limits a client's name, and its library's name and version, which are kept for as long as it stays.
const LongestLabel = 4 << 10

// LabelFits replies with an error if a label is too long.
func LabelFits(c *exec.Call, label []byte) bool {
	if len(label) > LongestLabel {
		c.Reply.Errorf("ERR a client's name, or its library's name or version, may have at most %d bytes", LongestLabel)
	}
	return len(label) <= LongestLabel
}

// SubscriptionsFit replies with an error if subscriptions and tracked prefixes may not take so many more bytes.
// The data gives way to them, and they must not empty the cache.
func SubscriptionsFit(c *exec.Call, bytes int64) bool {
	const leastRoom = 8 << 20
	fit := c.Settings.MaxMemory == 0 || c.Server.Ledger.Reserved(ledger.Subscriptions)+bytes <= max(c.Settings.MaxMemory/4, leastRoom)
	if !fit {
		c.Reply.Error("OOM command not allowed when subscriptions and tracked prefixes would take more than a quarter of 'maxmemory'.")
	}
	return fit
}
