package stream

import (
	"math"
	"strconv"
)

// ID names an entry. IDs are ordered by Ms, then Seq.
type ID struct{ Ms, Seq uint64 }

// MaxID is the greatest ID.
func MaxID() ID { return ID{math.MaxUint64, math.MaxUint64} }

// Less reports whether id comes before other.
func (id ID) Less(other ID) bool {
	return id.Ms < other.Ms || id.Ms == other.Ms && id.Seq < other.Seq
}

// IsZero reports whether id is 0-0, which no entry has.
func (id ID) IsZero() bool { return id == ID{} }

// Next is the ID after id, if there is one.
func (id ID) Next() (ID, bool) {
	id.Seq++
	if id.Seq == 0 {
		id.Ms++
	}
	return id, !id.IsZero()
}

// Previous is the ID before id, if there is one.
func (id ID) Previous() (ID, bool) {
	id.Seq--
	if id.Seq == math.MaxUint64 {
		id.Ms--
	}
	return id, id != MaxID()
}

// MaxIDText is the length of the longest ID as text.
const MaxIDText = 41

// Append appends id as "ms-seq".
func (id ID) Append(dst []byte) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(dst, id.Ms, 10), '-'), id.Seq, 10)
}

func (id ID) String() string { return string(id.Append(nil)) }
