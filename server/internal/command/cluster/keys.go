package cluster

import (
	"context"
	"errors"
	"math"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// No index lists keys by slot, since that would cost memory for every key. These commands scan the database
// instead, a slice at a time, and other clients are served between the slices.

// sliceSteps visit about 2,000 keys.
const sliceSteps = 200

func (s *Service) countKeys(c *exec.Call) {
	slot, ok := c.Int(c.Args[2])
	if !ok {
		return
	}
	if slot < 0 || slot >= control.SlotCount {
		c.Reply.Error("ERR Invalid slot")
		return
	}
	walk := s.walker(c, int(slot))
	answerLater(c, func(ctx context.Context, w *resp.Writer) error {
		var count int64
		err := walk(ctx, func([]byte) bool {
			count++
			return true
		})
		w.Int(count)
		return err
	})
}

func (s *Service) getKeys(c *exec.Call) {
	slot, ok := c.Int(c.Args[2])
	if !ok {
		return
	}
	wanted, ok := c.Int(c.Args[3])
	if !ok {
		return
	}
	if slot < 0 || slot >= control.SlotCount || wanted < 0 {
		c.Reply.Error("ERR Invalid slot or number of keys")
		return
	}
	walk, accounts := s.walker(c, int(slot)), c.Server.Ledger
	answerLater(c, func(ctx context.Context, w *resp.Writer) error {
		const copies = 3 // as the buffer grows, and as it is queued
		var reserved int64
		defer func() { accounts.Release(ledger.Scratch, reserved) }()
		found, fits := 0, true
		err := walk(ctx, func(key []byte) bool {
			if int64(found) == min(wanted, math.MaxInt32) {
				return false
			}
			if lacking := copies*int64(len(w.Buf)+len(key)) - exec.Unreserved - reserved; lacking > 0 {
				fits = accounts.TryReserve(ledger.Scratch, lacking)
				if !fits {
					return false
				}
				reserved += lacking
			}
			w.Bulk(key)
			found++
			return int64(found) < wanted
		})
		if !fits {
			return exec.CommandError(exec.ErrNoRoom)
		}
		w.ArrayAt(0, found)
		return err
	})
}

// answerLater runs the rest of a command on a goroutine. An error replaces what it has written.
func answerLater(c *exec.Call, answer func(context.Context, *resp.Writer) error) {
	if c.Nested() {
		c.Reply.Error("ERR this command scans the database, and cannot run in a transaction or a script")
		return
	}
	c.Await(func(ctx context.Context, w *resp.Writer) {
		err := answer(ctx, w)
		if err == nil {
			return
		}
		w.Truncate(0)
		if refusal, ok := errors.AsType[exec.CommandError](err); ok {
			w.Error(string(refusal))
		} else {
			w.Error("ERR the scan was interrupted: " + err.Error())
		}
	})
}

// walker returns what visits the keys of a slot in the call's database, for as long as visit returns true.
func (s *Service) walker(c *exec.Call, slot int) func(ctx context.Context, visit func(key []byte) bool) error {
	db, threads := c.DB, c.Shards()
	if r := s.Gate.rules.Load(); r != nil && !r.Served.Has(slot) && !r.Held.Has(slot) {
		threads = 0
	}
	return func(ctx context.Context, visit func([]byte) bool) error {
		thread, cursor, more := 0, uint64(0), true
		each := func(e object.Entry) {
			if more && control.SlotOf(e.Key()) == slot {
				more = visit(e.Key())
			}
		}
		for thread < threads && more {
			err := s.threads.OnShard(thread, func(c *exec.Call) {
				for range sliceSteps {
					cursor = c.Shard(thread).DB(db).Scan(cursor, each)
					if cursor == 0 {
						return
					}
				}
			})
			if err := errors.Join(err, context.Cause(ctx)); err != nil {
				return err
			}
			if cursor == 0 {
				thread++
			}
		}
		return nil
	}
}
