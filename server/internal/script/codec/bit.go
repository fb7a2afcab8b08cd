package codec

import (
	"fmt"
	"math"
	"math/bits"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/vm"
)

func bitLibrary() map[string]vm.Func {
	return map[string]vm.Func{
		"tobit":   unary(func(a uint32) uint32 { return a }),
		"bnot":    unary(func(a uint32) uint32 { return ^a }),
		"bswap":   unary(bits.ReverseBytes32),
		"band":    fold(func(a, b uint32) uint32 { return a & b }),
		"bor":     fold(func(a, b uint32) uint32 { return a | b }),
		"bxor":    fold(func(a, b uint32) uint32 { return a ^ b }),
		"lshift":  shift(func(a uint32, n int) uint32 { return a << n }),
		"rshift":  shift(func(a uint32, n int) uint32 { return a >> n }),
		"arshift": shift(func(a uint32, n int) uint32 { return uint32(int32(a) >> n) }),
		"rol":     shift(bits.RotateLeft32),
		"ror":     shift(func(a uint32, n int) uint32 { return bits.RotateLeft32(a, -n) }),
		"tohex":   tohex,
	}
}

// word rounds an argument and takes its low 32 bits: adding 2^52+2^51 leaves them at the end of the mantissa.
func word(c vm.Call, n int) uint32 { return uint32(math.Float64bits(c.Number(n) + (1<<52 + 1<<51))) }

func returnWord(c vm.Call, w uint32) int { return c.ReturnNumber(float64(int32(w))) }

func unary(op func(uint32) uint32) vm.Func {
	return func(c vm.Call) int { return returnWord(c, op(word(c, 1))) }
}

func fold(op func(a, b uint32) uint32) vm.Func {
	return func(c vm.Call) int {
		result := word(c, 1)
		for i := 2; i <= c.Top(); i++ {
			result = op(result, word(c, i))
		}
		return returnWord(c, result)
	}
}

func shift(op func(a uint32, n int) uint32) vm.Func {
	return func(c vm.Call) int { return returnWord(c, op(word(c, 1), int(word(c, 2)&31))) }
}

func tohex(c vm.Call) int {
	digits, count := fmt.Sprintf("%08x", word(c, 1)), 8
	if c.Top() > 1 {
		count = int(int32(word(c, 2)))
	}
	if count < 0 {
		digits, count = strings.ToUpper(digits), -count
	}
	return c.ReturnString(digits[8-min(count, 8):])
}
