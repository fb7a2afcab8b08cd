package intake

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	// LargeBytes is the size from which a request is an Upload, and an argument is lent rather than copied.
	LargeBytes = 512 << 10
	// MoveBytes is the size from which a value is moved into its block. Smaller ones leave their buffer to the next request.
	MoveBytes = 2 << 20
)

// Upload is a large request, or a large transaction, while it runs.
type Upload struct {
	Args [][]byte
	// Offers has the large arguments, for a writer to borrow.
	Offers []resp.Offer

	account *Account
	buffer  *buffer // nil for a transaction
	movable int     // index in Args, or 0
	offset  int     // of that argument in the buffer
	block   resp.Lender
	users   int
}

// NewUpload returns the upload for the request that starts at Taken, or for the transaction that it ends if args
// is nil. If stores is true, its largest argument may be moved.
func (in *Input) NewUpload(account *Account, args [][]byte, stores bool) *Upload {
	u := &Upload{Args: args, account: account, users: 1}
	if in.mapped == nil || args == nil {
		return u
	}
	u.buffer = in.mapped
	u.buffer.Retain()
	for _, arg := range args {
		if len(arg) >= LargeBytes {
			u.Offers = append(u.Offers, resp.Offer{Place: arg, Loan: resp.Loan{Data: arg, Lender: u.buffer}})
		}
	}
	if index := Movable(args); stores && index > 0 {
		if offset := offsetOf(args[index], in.In, in.Taken); offset >= 0 {
			u.movable, u.offset = index, offset
		}
	}
	return u
}

// Movable returns the index of a request's one large argument, if it is worth moving, or else 0.
func Movable(args [][]byte) (index int) {
	for i, arg := range args {
		switch {
		case len(arg) < LargeBytes:
		case index > 0 || i <= 1 || len(arg) < MoveBytes: // the first is the key
			return 0
		default:
			index = i
		}
	}
	return index
}

// offsetOf returns where in whole, from an offset on, a part of it starts, or -1.
func offsetOf(part, whole []byte, from int) int {
	for ; from+len(part) <= len(whole); from++ {
		if &whole[from] == &part[0] {
			return from
		}
	}
	return -1
}

// Store fills dst, which is in a block, with a value. A movable argument is not held twice: its memory is given back
// as it is copied, and pin must keep the block unchanged in its place. charge is called once the block is filled.
func (u *Upload) Store(dst, value []byte, pin func() resp.Lender, charge func()) {
	if u.movable == 0 || len(value) != len(u.Args[u.movable]) || &value[0] != &u.Args[u.movable][0] {
		copy(dst, value)
		return
	}
	freed := u.buffer.moveOut(dst, u.offset)
	charge()
	u.account.Spend(ledger.Requests, int64(freed))
	sent := u.Args[u.movable] // not value, which would then escape for every caller
	u.block, u.Args[u.movable], u.movable = pin(), dst, 0
	loan := resp.Loan{Data: dst, Lender: u.block}
	u.Offers = []resp.Offer{{Place: sent, Loan: loan}, {Place: dst, Loan: loan}}
}

// Spend gives back the room that was made for so many bytes of data, which now count themselves.
func (u *Upload) Spend(bytes int64) { u.account.Spend(ledger.Writes, bytes) }

// Retain keeps the upload until one more Close. Only the connection's thread may call either.
func (u *Upload) Retain() *Upload {
	u.users++
	return u
}

// Close ends the upload. What has been borrowed from it stays.
func (u *Upload) Close() {
	if u.users--; u.users > 0 {
		return
	}
	if u.block != nil {
		u.block.Release()
	}
	if u.buffer != nil {
		u.buffer.Release()
	}
}
