package stats

import (
	"bytes"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

const (
	maxErrorCodes  = 128
	maxErrorLength = 32
)

// Server is what any thread may count, and the list of the threads' own counters.
type Server struct {
	Threads                        []*Thread
	Connections, Rejected, Blocked atomic.Int64
	AwaitedKeys, AwaitedOrGoneKeys atomic.Int64

	errorsMu sync.Mutex
	errors   map[string]int64
}

// CountError records an error reply by its code.
func (s *Server) CountError(errorText []byte) {
	code := "ERR"
	if end := bytes.IndexAny(errorText[:min(len(errorText), maxErrorLength)], " \r"); end > 0 {
		code = string(errorText[:end])
	}
	s.errorsMu.Lock()
	defer s.errorsMu.Unlock()
	if s.errors == nil {
		s.errors = map[string]int64{}
	}
	if _, known := s.errors[code]; !known && len(s.errors) >= maxErrorCodes {
		code = "ERR" // scripts can make up codes without end
	}
	s.errors[code]++
}

// Totals is the server's figures since it started. Counters never go back.
type Totals struct {
	keyspace.Stats
	Clients, Blocked                 int64
	AwaitedKeys, AwaitedOrGoneKeys   int64 // keys that have waiters, and those with one that set Wait.OrGone
	Connections, RejectedConnections int64
	InputBytes, OutputBytes          int64
	Commands, Changes                int64
	ByCommand                        []Command        // by Command.ID
	ByThread                         []int64          // commands run
	Errors                           map[string]int64 // by code
}

// Command is the figures of one command. Those of time are estimates for Fast commands.
type Command struct {
	Calls, Failed, Rejected int64
	Time                    time.Duration
	Latency                 [LatencyBuckets]int64
}

// Changes counts the writes since the start.
func (s *Server) Changes() (sum int64) {
	for _, t := range s.Threads {
		sum += t.changes.Load()
	}
	return sum
}

// Traffic is the part of Totals that rates are made of. It allocates nothing, and so suits a timer.
func (s *Server) Traffic() (sum Totals) {
	for _, t := range s.Threads {
		sum.InputBytes += t.input.Load()
		sum.OutputBytes += t.output.Load()
		for id := range t.commands {
			sum.Commands += t.commands[id].calls.Load()
		}
	}
	return sum
}

// Totals adds up all but the figures of the keyspace and the number of clients.
func (s *Server) Totals() Totals {
	sum := Totals{
		Changes:             s.Changes(),
		Blocked:             s.Blocked.Load(),
		Connections:         s.Connections.Load(),
		RejectedConnections: s.Rejected.Load(),
		AwaitedKeys:         s.AwaitedKeys.Load(),
		AwaitedOrGoneKeys:   s.AwaitedOrGoneKeys.Load(),
		ByCommand:           make([]Command, len(s.Threads[0].commands)),
		ByThread:            make([]int64, len(s.Threads)),
	}
	for index, t := range s.Threads {
		sum.InputBytes += t.input.Load()
		sum.OutputBytes += t.output.Load()
		for id := range t.commands {
			sum.ByThread[index] += t.commands[id].addTo(&sum.ByCommand[id])
		}
		sum.Commands += sum.ByThread[index]
	}
	s.errorsMu.Lock()
	defer s.errorsMu.Unlock()
	sum.Errors = maps.Clone(s.errors)
	return sum
}

func (s *commandCounters) addTo(sum *Command) (calls int64) {
	calls = s.calls.Load()
	sum.Calls += calls
	sum.Failed += s.failed.Load()
	sum.Rejected += s.rejected.Load()
	if calls > 0 {
		sum.Time += time.Duration(s.nanos.Load())
		for i := range s.latency {
			sum.Latency[i] += s.latency[i].Load()
		}
	}
	return calls
}
