package psync

import (
	"crypto/rand"
	"encoding/hex"
)

// IDLength is that of a history's id.
const IDLength = 40

// History names the stream that produced the data. Two servers with the same id and offset hold
// the same data. A promotion starts a new id, and the old one stays valid up to that point, which
// lets the old primary's other replicas continue.
type History struct {
	ID          string
	PreviousID  string
	PreviousEnd int64
}

// RandomID returns a new id.
func RandomID() string {
	var raw [IDLength / 2]byte
	_, _ = rand.Read(raw[:]) // never fails
	return hex.EncodeToString(raw[:])
}

// ValidID reports whether a text has the form of one.
func ValidID(id string) bool {
	_, err := hex.DecodeString(id)
	return len(id) == IDLength && err == nil
}

// Branch continues the history under a new id from offset.
func (h *History) Branch(id string, offset int64) {
	*h = History{ID: id, PreviousID: h.ID, PreviousEnd: offset}
}

// Includes reports whether a replica at this point has seen nothing outside the history.
func (h *History) Includes(id string, offset int64) bool {
	return id == h.ID || id == h.PreviousID && id != "" && offset <= h.PreviousEnd
}
