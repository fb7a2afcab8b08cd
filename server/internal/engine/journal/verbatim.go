package journal

import (
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Verbatim gathers a primary's own bytes on a replica, which become its journal once they are applied. The zero
// value is empty.
type Verbatim struct {
	resp.Writer
	whole int // how much ends outside a MULTI
}

// Add appends requests, after which a MULTI is open or not.
func (v *Verbatim) Add(requests []byte, inMulti bool) {
	v.Raw(requests)
	if inMulti {
		v.Spill()
	} else {
		v.whole = v.Mark()
	}
}

// AddLarge appends one large request, of which it borrows what is on offer.
func (v *Verbatim) AddLarge(args [][]byte, offers []resp.Offer, inMulti bool) {
	v.Offers = offers
	v.Array(len(args))
	for _, arg := range args {
		v.Bulk(arg)
	}
	v.Offers = nil
	v.Add(nil, inMulti)
}

// HasWhole reports whether some requests lie outside an open MULTI.
func (v *Verbatim) HasWhole() bool { return v.whole > 0 }

// MoveWhole moves those to the end of another.
func (v *Verbatim) MoveWhole(to *Verbatim) {
	const kept = 2 << 20
	to.Copy(v.Buf, v.Loans, 0, v.whole)
	to.whole = to.Mark()
	rest := resp.Writer{Overflow: v.Overflow}
	if cap(v.Buf) <= kept {
		rest.Buf = v.Buf[:0]
	}
	rest.Copy(v.Buf, v.Loans, v.whole, len(v.Buf))
	resp.Return(v.Loans)
	*v = Verbatim{Writer: rest}
}

// Reset empties it, and keeps a buffer of up to so many bytes.
func (v *Verbatim) Reset(keep int) {
	v.Truncate(0)
	v.whole = 0
	if cap(v.Buf) > keep {
		v.Buf = nil
	}
}

// AppendVerbatim adds a primary's own bytes, which leave db selected.
func (k *Chunk) AppendVerbatim(v *Verbatim, db int) {
	k.take(&v.Writer)
	k.lastDB = db
}
