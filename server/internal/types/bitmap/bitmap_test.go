package bitmap

import (
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

func spell(b []byte) (bits []bool) {
	for i := range 8 * len(b) {
		bits = append(bits, b[i/8]&(0x80>>(i%8)) != 0)
	}
	return bits
}

func TestEqualsOneBitAtATime(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 20000 {
		b := slices.Repeat([]byte{-byte(rng.IntN(2))}, 9+rng.IntN(40))
		want := spell(b)
		width, n := 1+rng.IntN(64), rng.Uint64()
		offset := rng.IntN(len(want) - width)
		for i := range width {
			want[offset+i] = n>>(width-1-i)&1 == 1
		}
		Put(b, int64(offset), width, n)
		if !slices.Equal(spell(b), want) || Get(b, int64(offset), width) != n<<(64-width)>>(64-width) {
			t.Fatalf("%d bits of %x at %d gave %x", width, n, offset, b)
		}
		first := rng.IntN(len(want))
		last, one := first+rng.IntN(len(want)-first), rng.IntN(2) == 0
		position := slices.Index(want[first:last+1], one)
		if position >= 0 {
			position += first
		}
		ones := len(slices.DeleteFunc(want[first:last+1], func(bit bool) bool { return !bit }))
		if Find(b, one, int64(first), int64(last)) != int64(position) || Count(b, int64(first), int64(last)) != int64(ones) {
			t.Fatalf("bits %d to %d of %x: want %d ones, and %v at %d", first, last, b, ones, one, position)
		}
	}
}

func TestAddEqualsUnboundedArithmetic(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for range 50000 {
		f := Field{Width: 1 + rng.IntN(64), Signed: rng.IntN(2) == 0}
		f.Signed = f.Signed || f.Width == 64
		least, greatest := f.limits()
		n, delta := f.wrap(int64(rng.Uint64())), int64(rng.Uint64())>>rng.IntN(64)
		exact := new(big.Int).Add(big.NewInt(n), big.NewInt(delta))
		want := exact.Int64()
		if exact.Cmp(big.NewInt(greatest)) > 0 {
			want = greatest
		} else if exact.Cmp(big.NewInt(least)) < 0 {
			want = least
		}
		got, _ := f.Add(n, delta, Saturate)
		if _, ok := f.Add(n, delta, Fail); got != want || ok != (exact.Cmp(big.NewInt(want)) == 0) {
			t.Fatalf("%+v: %d + %d saturates to %d, want %d; fits: %v", f, n, delta, got, want, ok)
		}
	}
}
