package replication

import (
	"crypto/rand"
	"encoding/hex"
)

const idLength = 40

// history names the stream that produced the data. Two servers with the same id and offset hold
// the same data. A promotion starts a new id, and the old one stays valid up to that point, which
// lets the old primary's other replicas continue.
type history struct {
	id          string
	previousID  string
	previousEnd int64
}

func randomID() string {
	var raw [idLength / 2]byte
	_, _ = rand.Read(raw[:]) // never fails
	return hex.EncodeToString(raw[:])
}

func validID(id string) bool {
	_, err := hex.DecodeString(id)
	return len(id) == idLength && err == nil
}

// branch continues the history under a new id from offset.
func (h *history) branch(id string, offset int64) {
	*h = history{id: id, previousID: h.id, previousEnd: offset}
}

// includes reports whether a replica at this point has seen nothing outside the history.
func (h *history) includes(id string, offset int64) bool {
	return id == h.id || id == h.previousID && id != "" && offset <= h.previousEnd
}
