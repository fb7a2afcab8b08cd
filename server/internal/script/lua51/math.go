package lua51

import (
	"math"
	"math/rand/v2"

	lua "github.com/yuin/gopher-lua"
)

func mathConstants() map[string]lua.LValue {
	return map[string]lua.LValue{"huge": lua.LNumber(math.Inf(1)), "pi": lua.LNumber(math.Pi)}
}

func mathLibrary() map[string]Func {
	library := map[string]Func{
		"random": random, "randomseed": randomseed,
		"max":   extreme(func(n, best float64) bool { return n > best }),
		"min":   extreme(func(n, best float64) bool { return n < best }),
		"ldexp": func(c Call) int { return c.ReturnNumber(math.Ldexp(c.Number(1), c.Int(2))) },
		"frexp": func(c Call) int {
			fraction, exponent := math.Frexp(c.Number(1))
			return c.Return(lua.LNumber(fraction), lua.LNumber(exponent))
		},
		"modf": func(c Call) int {
			whole, fraction := math.Modf(c.Number(1))
			if math.IsInf(whole, 0) {
				fraction = 0
			}
			return c.Return(lua.LNumber(whole), lua.LNumber(fraction))
		},
	}
	for name, fn := range map[string]func(float64) float64{
		"abs": math.Abs, "acos": math.Acos, "asin": math.Asin, "atan": math.Atan, "ceil": math.Ceil, "cos": math.Cos,
		"cosh": math.Cosh, "exp": math.Exp, "floor": math.Floor, "log": math.Log, "log10": log10, "sin": math.Sin,
		"sinh": math.Sinh, "sqrt": math.Sqrt, "tan": math.Tan, "tanh": math.Tanh,
		"deg": func(n float64) float64 { return n / (math.Pi / 180) },
		"rad": func(n float64) float64 { return n * (math.Pi / 180) },
	} {
		library[name] = func(c Call) int { return c.ReturnNumber(fn(c.Number(1))) }
	}
	for name, fn := range map[string]func(a, b float64) float64{"atan2": math.Atan2, "fmod": math.Mod, "mod": math.Mod, "pow": math.Pow} {
		library[name] = func(c Call) int { return c.ReturnNumber(fn(c.Number(1), c.Number(2))) }
	}
	return library
}

// log10 is exact at powers of ten, where Go's can fall just short and spoil a digit count.
func log10(n float64) float64 {
	log := math.Log10(n)
	if whole := math.Round(log); math.Abs(whole) < 300 && math.Pow10(int(whole)) == n {
		return whole
	}
	return log
}

func extreme(beats func(n, best float64) bool) Func {
	return func(c Call) int {
		best := c.Number(1)
		for i := 2; i <= c.GetTop(); i++ {
			if n := c.Number(i); beats(n, best) {
				best = n
			}
		}
		return c.ReturnNumber(best)
	}
}

func random(c Call) int {
	if !c.VM.seeded {
		c.VM.seed.Seed(rand.Uint64(), 0)
		c.VM.seeded = true
	}
	fraction, low := c.VM.random.Float64(), 1
	switch c.GetTop() {
	case 0:
		return c.ReturnNumber(fraction)
	case 1:
	case 2:
		low = c.Int(1)
	default:
		return c.Errorf("wrong number of arguments")
	}
	high := c.Int(c.GetTop())
	if high < low {
		return c.BadArgument(c.GetTop(), "interval is empty")
	}
	return c.ReturnNumber(math.Floor(fraction*float64(high-low+1)) + float64(low))
}

func randomseed(c Call) int {
	c.VM.seed.Seed(uint64(c.Int(1)), 0)
	c.VM.seeded = true
	return 0
}
