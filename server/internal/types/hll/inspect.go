package hll

import (
	"encoding/binary"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"slices"
)

// Registers is how many a HyperLogLog has.
const Registers = registerCount

// IsSparse reports which encoding a value has.
func IsSparse(value []byte) bool { return value[encodingAt] == sparse }

// MakeDense changes the encoding, and keeps the cached count.
func MakeDense(v Value) error {
	var u Union
	if err := u.Include(v.Bytes()); err != nil {
		return err
	}
	u.storeDense(v)
	return nil
}

// Register reads one register of a dense value.
func Register(value []byte, index int) uint8 { return denseRegister(value[headerSize:], index) }

// Runs describes those of a sparse value, sound or not, as PFDEBUG DECODE does. Each text is valid until the next.
func Runs(value []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var text []byte
		for code := value[headerSize:]; ; {
			r, size := readRun(code)
			switch {
			case size == 0:
				return
			case r.rank > 0:
				text = fmt.Appendf(text[:0], "v:%d,%d", r.rank, r.length)
			case size == 1:
				text = fmt.Appendf(text[:0], "z:%d", r.length)
			default:
				text = fmt.Appendf(text[:0], "Z:%d", r.length)
			}
			if !yield(text) {
				return
			}
			code = code[size:]
		}
	}
}

// heapValue is a Value that belongs to no key.
type heapValue struct{ data []byte }

func (v *heapValue) Bytes() []byte { return v.data }

func (v *heapValue) Resize(n int) []byte {
	kept := min(n, len(v.data))
	return v.Splice(kept, len(v.data)-kept, n-kept)
}

func (v *heapValue) Splice(at, removed, added int) []byte {
	v.data = slices.Replace(v.data, at, at+removed, make([]byte, added)...)
	return v.data
}

// SelfTest checks the packing of registers, that both encodings agree, and the error of the estimate.
func SelfTest() error {
	rng := rand.New(rand.NewPCG(1, 2))
	if err := testPacking(new(heapValue), rng); err != nil {
		return err
	}
	return testCounting(new(heapValue), new(heapValue), rng)
}

func testPacking(v Value, rng *rand.Rand) error {
	const rounds = 8
	Init(v)
	new(Union).storeDense(v)
	var want [registerCount]uint8
	for range rounds {
		for i := range want {
			want[i] = uint8(rng.IntN(64))
			putDenseRegister(v.Bytes()[headerSize:], i, want[i])
		}
		var u Union
		_ = u.Include(v.Bytes()) // a dense value is always sound
		for i := range want {
			if one, all := Register(v.Bytes(), i), u.registers[i]; one != want[i] || all != want[i] {
				return fmt.Errorf("register %d should be %d, and reads as %d and %d", i, want[i], one, all)
			}
		}
	}
	return nil
}

func testCounting(growing, alwaysDense Value, rng *rand.Rand) error {
	const most, maxSparse, standardErrors = 100_000, 3000, 6
	Init(growing)
	Init(alwaysDense)
	new(Union).storeDense(alwaysDense)
	var element [8]byte
	for added, checkAt := 1, 1; added <= most; added++ {
		binary.LittleEndian.PutUint64(element[:], rng.Uint64())
		for _, v := range [...]Value{growing, alwaysDense} {
			if _, err := Add(v, element[:], maxSparse); err != nil {
				return err
			}
		}
		if added < checkAt {
			continue
		}
		checkAt *= 10
		var a, b Union
		if a.Include(growing.Bytes()) != nil || b.Include(alwaysDense.Bytes()) != nil || a.registers != b.registers {
			return fmt.Errorf("the encodings disagree after %d elements", added)
		}
		allowed := math.Ceil(standardErrors * 1.04 / math.Sqrt(registerCount) * float64(added))
		if count := a.Count(); math.Abs(float64(count)-float64(added)) > allowed {
			return fmt.Errorf("%d elements are counted as %d", added, count)
		}
	}
	return nil
}
