package stats

import (
	"fmt"
	"testing"
	"time"
)

func TestTotalsHaveWhatEachThreadHasFlushed(t *testing.T) {
	a, b := new(Thread), new(Thread)
	s := Server{Threads: []*Thread{a, b}}
	for _, thread := range s.Threads {
		thread.Size(2)
		thread.Count(0)
		thread.Count(1)
		thread.Count(1)
		thread.Input += 10
	}
	a.Time(1, 3*time.Microsecond, 17)
	a.Flush()
	sum := s.Totals()
	if got := fmt.Sprint(sum.ByThread, sum.InputBytes, sum.ByCommand[1].Calls, sum.ByCommand[1].Time, sum.ByCommand[1].Latency[2]); got != "[3 1] 10 2 51µs 17" {
		t.Error(got)
	}
	b.Flush()
	if traffic := s.Traffic(); traffic.Commands != 6 || traffic.InputBytes != 20 {
		t.Errorf("%+v", traffic)
	}
}

func TestMadeUpErrorCodesAreBounded(t *testing.T) {
	s := Server{Threads: []*Thread{{}}}
	for i := range 2 * maxErrorCodes {
		s.CountError(fmt.Appendf(nil, "CODE%d text", i))
	}
	if errors := s.Totals().Errors; len(errors) != maxErrorCodes+1 || errors["ERR"] != maxErrorCodes {
		t.Errorf("%d codes, and %d errors under ERR", len(errors), errors["ERR"])
	}
}
