package server

import (
	"context"
	"net"
	"strconv"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/command/persistence"
	"github.com/dragonflycache/dragonflycache/server/internal/command/replicas"
	"github.com/dragonflycache/dragonflycache/server/internal/config"
	"github.com/dragonflycache/dragonflycache/server/internal/enginehost"
	"github.com/dragonflycache/dragonflycache/server/internal/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/throttle"
)

// drainTime is how long a stopping primary waits for its replicas to take the last writes.
const drainTime = 5 * time.Second

// installReplication sets up snapshots and replication. Clients get LOADING until installData's turn.
func (s *Server) installReplication() error {
	host := &enginehost.Host{Engine: s.engine}
	limiter := throttle.New(host.HoldWrites)
	s.snapshots = snapshot.New(host, s.config, limiter, s.log)
	s.node = replication.New(replication.Options{
		Host: host, Snapshots: s.snapshots, Throttle: limiter, Config: s.config, Log: s.log,
		Port: func() int { return s.config.Current().Port }, Dial: s.dialPrimary,
	})
	s.onStop(func() error {
		s.node.Close()
		s.snapshots.Close()
		return nil
	})
	s.engine.SetLoading(true)
	s.engine.Table.Add(persistence.Commands(s.snapshots)...)
	replicas.Install(s.engine, s.node)
	return nil
}

func (s *Server) dialPrimary(ctx context.Context, addr string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", addr)
}

// installData loads the snapshot once the listeners answer, and saves one before anything else stops.
func (s *Server) installData() error {
	s.onStart(func() error {
		primary := s.config.Current().ReplicaOf
		if primary != (config.HostPort{}) || s.bootDetached {
			s.node.Detach()
			s.snapshots.SetWhole(false)
		}
		if err := s.snapshots.LoadFile(context.Background(), s.node.Resume); err != nil {
			return err
		}
		if primary != (config.HostPort{}) {
			s.node.Follow(replication.Upstream{Addr: net.JoinHostPort(primary.Host, strconv.Itoa(primary.Port))})
		}
		s.snapshots.StartSchedule()
		s.onStop(s.stopData) // only now, so that a start that fails overwrites nothing
		return nil
	})
	return nil
}

func (s *Server) stopData() error {
	ctx, cancel := context.WithTimeout(context.Background(), drainTime)
	defer cancel()
	s.node.Drain(ctx)
	s.node.Close()
	s.snapshots.Close()
	if !s.config.Current().SavesAtExit() {
		return nil
	}
	return s.snapshots.SaveAtExit()
}
