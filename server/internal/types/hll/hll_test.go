package hll

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object/kindtest"
)

func empty(t *testing.T) *object.Value {
	v := kindtest.NewValue(t, object.String)
	Init(v)
	return v
}

func unionOf(t *testing.T, v *object.Value) *Union {
	t.Helper()
	u := new(Union)
	if err := u.Include(v.Bytes()); err != nil || !Valid(v.Bytes()) {
		t.Fatalf("%v in %q", err, v.Bytes())
	}
	return u
}

func TestBothEncodingsEqualAnArray(t *testing.T) {
	for _, maxSparse := range []int{0, 300, 100000} {
		rng, v := rand.New(rand.NewPCG(3, 4)), empty(t)
		var want [registerCount]uint8
		for step := range 6000 {
			index, rank := rng.IntN(1+rng.IntN(registerCount)), uint8(1+rng.IntN(2+step/5900*50))
			from := firstPlace()
			if changed, err := raise(v, &from, index, rank, maxSparse); err != nil || changed != (rank > want[index]) {
				t.Fatalf("step %d: changed is %v, error %v", step, changed, err)
			}
			want[index] = max(want[index], rank)
			if step%50 == 49 {
				stored := empty(t)
				unionOf(t, v).Store(stored, maxSparse)
				if unionOf(t, v).registers != want || unionOf(t, stored).registers != want {
					t.Fatalf("limit %d, step %d: registers differ", maxSparse, step)
				}
			}
		}
	}
}

func TestCountIsWithinThreeStandardErrors(t *testing.T) {
	v, added := empty(t), 0
	for _, want := range []int{0, 1, 10, 1000, 30000, 300000} {
		for ; added < want; added++ {
			if _, err := Add(v, fmt.Append(nil, "element", added), 3000); err != nil {
				t.Fatal(err)
			}
		}
		if got := unionOf(t, v).Count(); math.Abs(float64(got)-float64(want)) > 3*0.0081*float64(want) {
			t.Errorf("counted %d of %d", got, want)
		}
	}
}

func TestRandomRunsAreRefused(t *testing.T) {
	rng, v := rand.New(rand.NewPCG(5, 6)), empty(t)
	for range 3000 {
		code := v.Resize(headerSize + rng.IntN(12))[headerSize:]
		for i := range code {
			code[i] = byte(rng.Uint32())
		}
		before := new(Union).Include(v.Bytes())
		_, _ = Add(v, fmt.Append(nil, rng.Int()), 3000) // it sees only the runs up to its register
		if after := new(Union).Include(v.Bytes()); before != nil && after == nil {
			t.Fatalf("an Add hid the damage in %q", v.Bytes())
		}
	}
}

func TestTheSelfTestPasses(t *testing.T) {
	if err := SelfTest(); err != nil {
		t.Error(err)
	}
}
