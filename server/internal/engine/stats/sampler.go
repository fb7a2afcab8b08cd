package stats

import "math/rand/v2"

// Reading the clock costs a tenth of a GET, so quick commands are timed one in sampleEvery, unless they have many or long arguments.
const (
	sampleEvery = 17
	FastArgs    = 16
	FastBytes   = 64 << 10
)

// Sampler picks the quick commands that a thread times.
type Sampler struct{ until int }

// Skips reports whether a command that is known to be small goes untimed. If not, Weight must be asked.
func (s *Sampler) Skips() bool {
	if s.until <= 1 {
		return false
	}
	s.until--
	return true
}

// Weight is the number of calls that timing this one stands for, or 0 if it is not timed.
func (s *Sampler) Weight(args [][]byte, random *rand.Rand) int64 {
	switch {
	case !small(args):
		return 1
	case s.Skips():
		return 0
	}
	s.until = 1 + random.IntN(2*sampleEvery-1)
	return sampleEvery
}

func small(args [][]byte) bool {
	if len(args) > FastArgs {
		return false
	}
	bytes := 0
	for _, arg := range args {
		bytes += len(arg)
	}
	return bytes <= FastBytes
}
