package replication

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
)

// ownPrefix starts the id of every history that a member of this server's cache began. n.mu is held.
func (n *Node) ownPrefix() string {
	if n.cache == "" {
		return ""
	}
	digest := sha256.Sum256([]byte(n.cache))
	return hex.EncodeToString(digest[:6])
}

// ownID names a history that this server begins. n.mu is held.
func (n *Node) ownID() string {
	prefix := n.ownPrefix()
	return prefix + psync.RandomID()[len(prefix):]
}

// HasOwnHistory reports whether a member of the cache given to Join has been the primary of
// this data. A replica learns that before it gets any write of that primary. It does not block.
func (n *Node) HasOwnHistory() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.cache != "" && strings.HasPrefix(n.history.ID, n.ownPrefix())
}
