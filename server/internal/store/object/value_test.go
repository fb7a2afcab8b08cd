package object

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
)

type slot struct{ ref arena.Ref }

func (s *slot) Changed(v *Value, _ arena.Ref) { s.ref = v.Ref }

func TestEditsKeepKeyValueAndFields(t *testing.T) {
	a, err := arena.New(0)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = a.Close() }()
	rng := rand.New(rand.NewPCG(5, 6))
	for _, keyLen := range []int{0, 16, 255, 256} {
		key := bytes.Repeat([]byte{'k'}, keyLen)
		v := New(a, Hash, key)
		home := &slot{v.Ref}
		v.Home = home
		v.SetFields(Memcached)
		copy(v.Entry().Field(Memcached), "seventeen bytes..")
		var want []byte
		var expireAt int64
		for step := range 5000 {
			offset := rng.IntN(len(want) + 1)
			remove, insert := rng.IntN(len(want)-offset+1), bytes.Repeat([]byte{byte(step)}, rng.IntN(160))
			copy(v.Splice(offset, remove, len(insert))[offset:], insert)
			want = slices.Replace(want, offset, offset+remove, insert...)
			if rng.IntN(3) == 0 {
				expireAt = rng.Int64N(2) * rng.Int64()
				v.SetExpireAt(expireAt)
			}
			e := At(a, home.ref)
			if e.Type() != Hash || !bytes.Equal(e.Key(), key) || !bytes.Equal(e.Bytes(), want) ||
				e.ExpireAt() != expireAt || string(e.Field(Memcached)) != "seventeen bytes.." || e.Size() > a.Size(home.ref) {
				t.Fatalf("key of %d bytes, step %d: block is %q", keyLen, step, e[:e.Size()])
			}
		}
		a.Free(v.Ref)
	}
	if a.Used() != 0 {
		t.Fatalf("%d bytes leaked", a.Used())
	}
}
