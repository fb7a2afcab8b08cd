package stdlib

import (
	"math"
	"math/rand/v2"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/value"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

func mathConstants() map[string]vm.Value {
	return map[string]vm.Value{"huge": value.Number(math.Inf(1)), "pi": value.Number(math.Pi)}
}

func mathLibrary(g *generator) map[string]vm.Func {
	library := map[string]vm.Func{
		"random": g.random, "randomseed": g.randomseed,
		"max": extreme(func(n, best float64) bool { return n > best }),
		"min": extreme(func(n, best float64) bool { return n < best }),
		"ldexp": func(c vm.Call) int {
			exponent := c.Int(2)
			return c.ReturnNumber(math.Ldexp(c.Number(1), exponent))
		},
		"abs": func(c vm.Call) int { return c.ReturnNumber(math.Abs(c.Number(1))) },
		"frexp": func(c vm.Call) int {
			fraction, exponent := math.Frexp(c.Number(1))
			return c.ReturnAll(value.Number(fraction), value.Int(exponent))
		},
		"modf": func(c vm.Call) int {
			whole, fraction := math.Modf(c.Number(1))
			if math.IsInf(whole, 0) {
				fraction = math.Copysign(0, whole)
			}
			return c.ReturnAll(value.Number(whole), value.Number(fraction))
		},
	}
	for name, fn := range map[string]func(float64) float64{
		"acos": math.Acos, "asin": math.Asin, "atan": math.Atan, "ceil": math.Ceil, "cos": periodic(math.Cos),
		"cosh": math.Cosh, "exp": math.Exp, "floor": math.Floor, "log": math.Log, "log10": log10, "sin": periodic(math.Sin),
		"sinh": math.Sinh, "sqrt": math.Sqrt, "tan": periodic(math.Tan), "tanh": math.Tanh,
		"deg": func(n float64) float64 { return n / (math.Pi / 180) },
		"rad": func(n float64) float64 { return n * (math.Pi / 180) },
	} {
		library[name] = func(c vm.Call) int {
			n := c.Number(1)
			if math.IsNaN(n) { // it keeps its sign, which shows in its text
				return c.ReturnNumber(n)
			}
			return c.ReturnNumber(fn(n))
		}
	}
	for name, fn := range map[string]func(a, b float64) float64{"atan2": atan2, "fmod": fmod, "mod": fmod, "pow": value.Pow} {
		library[name] = func(c vm.Call) int {
			second := c.Number(2) // which Lua complains of first
			return c.ReturnNumber(fn(c.Number(1), second))
		}
	}
	return library
}

// periodic gives an infinity the NaN that C does, whose sign shows in its text. So does fmod.
func periodic(fn func(float64) float64) func(float64) float64 {
	return func(n float64) float64 {
		if math.IsInf(n, 0) {
			return value.NegativeNaN()
		}
		return fn(n)
	}
}

func fmod(a, b float64) float64 {
	if x, y := int64(a), int64(b); x > 0 && y > 0 && a < 1<<53 && b < 1<<53 && float64(x) == a && float64(y) == b {
		return float64(x % y) // math.Mod takes a step for each bit of the quotient
	}
	switch {
	case math.IsNaN(b) && (!math.IsNaN(a) || math.Signbit(a)): // of two NaNs, C prefers a positive one
		return b
	case math.IsNaN(a):
		return a
	case b == 0 || math.IsInf(a, 0):
		return value.NegativeNaN()
	}
	return math.Mod(a, b)
}

func atan2(y, x float64) float64 {
	switch {
	case math.IsNaN(x):
		return x
	case math.IsNaN(y):
		return y
	}
	return math.Atan2(y, x)
}

// log10 is exact at powers of ten, where Go's can fall just short and spoil a digit count.
func log10(n float64) float64 {
	log := math.Log10(n)
	if whole := math.Round(log); math.Abs(whole) < 300 && math.Pow10(int(whole)) == n {
		return whole
	}
	return log
}

func extreme(beats func(n, best float64) bool) vm.Func {
	return func(c vm.Call) int {
		best := c.Number(1)
		for i := 2; i <= c.Top(); i++ {
			if n := c.Number(i); beats(n, best) {
				best = n
			}
		}
		return c.ReturnNumber(best)
	}
}

// generator is POSIX's lrand48, as in Redis, so that a seed gives the same numbers on both.
type generator struct {
	state  uint64
	seeded bool
}

func (g *generator) seed(n uint32) { g.state, g.seeded = uint64(n)<<16|0x330e, true }

func (g *generator) fraction() float64 {
	if !g.seeded {
		g.state, g.seeded = rand.Uint64(), true
	}
	g.state = (g.state*0x5deece66d + 0xb) & (1<<48 - 1)
	return float64(g.state>>17%math.MaxInt32) / math.MaxInt32
}

func (g *generator) random(c vm.Call) int {
	fraction, low := g.fraction(), 1
	switch c.Top() {
	case 0:
		return c.ReturnNumber(fraction)
	case 1:
	case 2:
		low = c.Int(1)
	default:
		return c.Errorf("wrong number of arguments")
	}
	high := c.Int(c.Top())
	if high < low {
		return c.BadArgument(c.Top(), "interval is empty")
	}
	return c.ReturnNumber(math.Floor(fraction*float64(high-low+1)) + float64(low))
}

func (g *generator) randomseed(c vm.Call) int {
	g.seed(uint32(c.Int(1)))
	return 0
}
