package server

import (
	"cmp"
	"context"
	"net"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/base/info"
	"github.com/dragonflycache/dragonflycache/server/internal/base/throttle"
	"github.com/dragonflycache/dragonflycache/server/internal/command/client"
	"github.com/dragonflycache/dragonflycache/server/internal/command/persistence"
	"github.com/dragonflycache/dragonflycache/server/internal/command/replicas"
	"github.com/dragonflycache/dragonflycache/server/internal/command/skipping"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/netpoll"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/enginehost"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/certs"
)

// installReplication sets up snapshots and replication. Clients get LOADING until installData's turn.
func (s *Server) installReplication() error {
	source, err := s.certificates()
	if err != nil {
		return err
	}
	host := &enginehost.Host{Engine: s.engine}
	limiter := throttle.New(s.engine.Throttle)
	s.host, s.throttle = host, limiter
	s.snapshots = snapshot.New(host, &s.engine.Types, s.config, limiter, s.engine.Ledger, s.log)
	s.snapshots.OnLoad(func(snapshot.Notes) { s.engine.RenewDataID() })
	s.node = replication.New(replication.Options{
		Host: host, Types: &s.engine.Types, Snapshots: s.snapshots, Throttle: limiter, Config: s.config, Log: s.log,
		Port: s.replicationPort, Dial: s.dialer(source, s.config.Current().TLS.Replication),
	})
	s.appendLog = s.newAppendLog(host)
	s.onStop(func() error {
		s.node.Close()
		s.snapshots.Close()
		return nil
	})
	s.engine.SetLoading(true)
	s.follow(func(settings *config.Settings) { s.engine.SetNeedsLink(!settings.ServeStaleData) })
	s.engine.Table.Add(persistence.Commands(s.snapshots, s.appendLog)...)
	replicas.Install(&s.engine.Server, s.node)
	s.describeReplication()
	s.info.Add("Stats", skipping.New(&s.engine.Server).Describe)
	return nil
}

func (s *Server) describeReplication() {
	s.info.Add("Persistence", s.snapshots.Describe)
	s.info.Add("Persistence", s.appendLog.Describe)
	s.info.Add("Replication", s.node.Describe)
	s.info.Add("Stats", s.node.DescribeSyncs)
	s.info.Add("Memory", func(f *info.Fields) { f.Add("mem_total_replication_buffers", s.node.Memory()) })
	s.clients.Replicas = func() (all []client.Replica) {
		for _, r := range s.node.Status().Replicas {
			all = append(all, client.Replica{Session: r.Client.(*exec.Session), Unsent: r.Unsent, Close: r.Drop})
		}
		return all
	}
}

// replicationPort is where this server's primary, and so Sentinel, should look for it.
func (s *Server) replicationPort() int {
	settings := s.config.Current()
	if settings.TLS.Replication {
		return cmp.Or(settings.TLS.Port, settings.Port)
	}
	return settings.Port
}

// dialer connects to other servers: with TLS if secure is set, or if the operator runs this one with TLS.
func (s *Server) dialer(source *certs.Source, secure bool) func(context.Context, string) (net.Conn, error) {
	return func(ctx context.Context, addr string) (net.Conn, error) {
		settings, dialer := s.config.Current(), new(net.Dialer)
		if settings.SourceAddr != "" {
			dialer.LocalAddr = &net.TCPAddr{IP: net.ParseIP(settings.SourceAddr)}
		}
		if !secure && !settings.ManagedTLS() {
			return dialer.DialContext(ctx, "tcp", addr)
		}
		host, _, _ := net.SplitHostPort(addr) // the dialer reports a bad address
		return netpoll.DialTLS(ctx, dialer, addr, source.Client(host))
	}
}
