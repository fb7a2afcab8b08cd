package stream

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object/kindtest"
)

type modelRecord struct {
	iid   string
	entry ID
}

func TestRecordsEqualPlainLists(t *testing.T) {
	rng, v, retention := rand.New(rand.NewPCG(1, 2)), kindtest.NewValue(t, object.Stream), Retention{Seconds: 2, Size: 20}
	model, now := map[string][]modelRecord{}, int64(1)
	expired := func(r modelRecord) bool { return int64(r.entry.Ms)+2000 < now }
	step := func() {
		now += rng.Int64N(4)
		s, producer, iid := Open(v), fmt.Sprint(rng.IntN(1+rng.IntN(200))), fmt.Sprint(rng.IntN(60))
		m, own := Message{[]byte(producer), []byte(iid)}, model[producer]
		at := slices.IndexFunc(own, func(r modelRecord) bool { return r.iid == iid })
		if entry, found := s.Recall(m, now); found != (at >= 0 && !expired(own[at])) || found && entry != own[at].entry {
			t.Fatalf("at %d, %s of %s recalls %v, %v from %v", now, iid, producer, entry, found, own)
		}
		if at >= 0 {
			own = slices.Delete(own, at, at+1)
		}
		own = append(own, modelRecord{iid, ID{uint64(now), rng.Uint64()}})
		model[producer] = own[max(len(own)-int(retention.Size), 0):]
		s.Extend(retention)
		s.Remember(m, own[len(own)-1].entry)
	}
	expire := func() {
		for next := (Kind{}).NextExpiry(v); next != 0 && next < now; next = (Kind{}).NextExpiry(v) {
			Kind{}.Expire(v, now)
		}
		var want Idempotence
		for producer, own := range model {
			model[producer] = slices.DeleteFunc(own, expired)
			want.Producers += int64(min(len(model[producer]), 1))
			want.Tracked += int64(len(model[producer]))
		}
		if got, _ := Open(v).Idempotence(); got.Producers != want.Producers || got.Tracked != want.Tracked {
			t.Fatalf("at %d it has %+v, want %+v", now, got, want)
		}
		kindtest.CheckBytes(t, Kind{}, v)
	}
	for round := range 40 {
		for range 500 {
			step()
		}
		expire()
		kindtest.Compact(Kind{}, v, step)
		if round%7 == 0 {
			v = kindtest.Move(t, Kind{}, v)
		}
	}
	now += 2001
	expire()
	if s := Open(v); s.NeedsNewFormat() || s.bytes != int64(arena.Round(arena.SizeOf[extension]())) {
		t.Errorf("%d bytes are left after the last record", s.bytes)
	}
}

func TestAPlainStreamPaysNothingForTheExtensions(t *testing.T) {
	sizes := fmt.Sprint(arena.SizeOf[header](), arena.SizeOf[group](), arena.SizeOf[consumer](), arena.SizeOf[cell[delivery]]())
	if sizes != "160 96 40 40" {
		t.Errorf("a header, a group, a consumer and a pending entry take %s bytes", sizes)
	}
}
