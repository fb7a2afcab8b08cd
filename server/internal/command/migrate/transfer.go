package migrate

import (
	"cmp"
	"context"
	"strings"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	// A round is the keys that are encoded and sent together. Its replies fit a socket's buffers, so they can be read afterwards.
	roundBytes = 256 << 10
	roundKeys  = 512
	// waitingBytes is about what a command holds beside its round while it waits: a fiber, goroutines and a TLS connection.
	waitingBytes = 192 << 10
	// A command that is alone may take this much without room, since moving keys away is how to get some.
	loneBytes = 2 << 20
)

// A transfer sends one command's keys, round by round.
type transfer struct {
	service *Service
	call    *exec.Call
	link    link
	replace bool

	confirmed [][]byte
	refusal   string // the first
}

// A sent key is one RESTORE of a round.
type sent struct {
	key       []byte
	fieldTTLs bool
}

// run sends hashes with field TTLs as Redis reads them, and those that the target cannot read again as Valkey does.
func (t *transfer) run(ctx context.Context, keys [][]byte) {
	for _, dialect := range []rdb.Dialect{rdb.Redis, rdb.Valkey} {
		var unread [][]byte
		for len(keys) > 0 {
			requests := resp.Writer{Overflow: t.call.Server.Spill.IfEnabled()}
			var round []sent
			round, keys = t.encode(&requests, keys, dialect)
			answers, failure := t.exchange(ctx, &requests, len(round))
			resp.Return(requests.Loans)
			for i, answer := range answers {
				switch {
				case answer == "":
					t.confirmed = append(t.confirmed, round[i].key)
				case round[i].fieldTTLs && dialect == rdb.Redis && refusesFormat(answer):
					unread = append(unread, round[i].key)
				default:
					t.refusal = cmp.Or(t.refusal, targetError(answer).Error())
				}
			}
			if failure != nil {
				t.refusal = cmp.Or(t.refusal, failure.Error())
				return
			}
		}
		keys = unread
	}
}

func refusesFormat(answer string) bool {
	return strings.HasPrefix(answer, "ERR DUMP payload version") || strings.HasPrefix(answer, "ERR Bad data format")
}

// encode writes the requests for one round. A large one goes to the temporary file.
func (t *transfer) encode(w *resp.Writer, keys [][]byte, dialect rdb.Dialect) (round []sent, rest [][]byte) {
	for ; len(keys) > 0 && len(round) < roundKeys && len(w.Buf)+resp.Spilled(w.Loans) < roundBytes; keys = keys[1:] {
		if v := t.call.Peek(keys[0]); v != nil {
			t.writeRestore(w, keys[0], v, dialect)
			round = append(round, sent{keys[0], v.Type() == object.TimedHash})
		}
		t.call.CloseValues()
	}
	if len(w.Buf) > 2*roundBytes {
		w.SpillAll()
	}
	return round, keys
}

func (t *transfer) writeRestore(w *resp.Writer, key []byte, v *object.Value, dialect rdb.Dialect) {
	var ttl int64 // relative, since the target's clock may differ
	if at := v.ExpireAt(); at != 0 {
		ttl = max(at-t.call.Server.Clock().UnixMilli(), 1)
	}
	argc := 4
	if t.replace {
		argc++
	}
	w.Array(argc)
	w.BulkString("RESTORE")
	w.Bulk(key)
	w.BulkInt(ttl)
	payload := reply.BeginBulk(w)
	snapshot.Dump(&t.call.Server.Types, v, dialect, payload.Write)
	payload.End()
	if t.replace {
		w.BulkString("REPLACE")
	}
}

// exchange sends a round, and returns the target's answers for as many of its keys as it gave one.
func (t *transfer) exchange(ctx context.Context, requests *resp.Writer, count int) (answers []string, err error) {
	held := waitingBytes + int64(cap(requests.Buf))
	if !t.reserve(held) {
		return nil, exec.CommandError(exec.ErrNoRoom)
	}
	defer t.call.Release(ledger.Scratch, held)
	var done atomic.Bool
	go func() {
		answers, err = t.link.exchange(ctx, requests, count)
		done.Store(true)
		t.service.options.Wake()
	}()
	for !done.Load() {
		t.call.Park()
	}
	return answers, err
}

func (t *transfer) reserve(bytes int64) bool {
	if t.call.Reserve(ledger.Scratch, bytes) {
		return true
	}
	alone := t.service.running.Load() == 1 && bytes <= loneBytes
	if alone {
		t.call.Server.Ledger.Charge(ledger.Scratch, bytes)
	}
	return alone
}
