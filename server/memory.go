package server

import (
	"context"
	"runtime"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/footprint"
	"github.com/dragonflycache/dragonflycache/server/internal/store/keyspace"
)

func (s *Server) installMemory() error {
	budget := &s.engine.Budget
	budget.Ask = s.engine.Tidy
	s.follow(func(settings *config.Settings) {
		budget.SetSampling(keyspace.Sampling{
			Samples: settings.MaxMemorySamples, LogFactor: settings.LFULogFactor, DecayMinutes: settings.LFUDecayTime,
		})
		budget.Configure(settings.MaxMemory, keyspace.ParsePolicy(string(settings.MaxMemoryPolicy)))
	})
	s.config.Subscribe(func(old, next *config.Settings) {
		if old.MaxMemory != next.MaxMemory || old.MaxMemoryPolicy != next.MaxMemoryPolicy {
			s.engine.Tidy()
		}
	})
	if s.ownsProcess {
		if err := footprint.KeepHeapOffHugePages(); err != nil {
			s.log.Warn("memory may exceed its bound; set GODEBUG=disablethp=1", "error", err)
		}
		s.onStart(s.governProcess)
	}
	return nil
}

// spareProcessors is how many of Go's processors there are to be, beside those of the loops. With none, Go's
// monitor takes that of every loop that waits in epoll, and then wakes every 20 µs to look for more.
func (s *Server) spareProcessors() int {
	least := 1
	if s.listeners.certs != nil {
		least = (s.engine.Threads + 1) / 2 // for handshakes
	}
	return max(runtime.GOMAXPROCS(0)-s.engine.Threads, least)
}

func (s *Server) governProcess() error {
	runtime.GOMAXPROCS(s.engine.Threads + s.spareProcessors())
	ctx, cancel := context.WithCancel(context.Background())
	var governing sync.WaitGroup
	governing.Go(func() { footprint.Govern(ctx, &s.engine.Budget, s.engine.Ledger, governed{s.engine}) })
	s.onStop(func() error {
		cancel()
		governing.Wait()
		return nil
	})
	return nil
}
