package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/command/admin"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/aof"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/replication"
)

// drainTime is how long a stopping primary waits for its replicas to take the last writes.
const drainTime = 5 * time.Second

func (s *Server) newAppendLog(host aof.Host) *aof.Service {
	options := aof.Options{
		Host: host, Disk: cmp.Or[aof.Disk](s.disk, aof.SystemDisk{}), Node: s.node, Snapshots: s.snapshots, Config: s.config, Log: s.log,
		Managed: s.config.Current().Managed.CacheUID != "",
	}
	if room := cmp.Or(s.room, config.Room()); options.Managed && room > 0 {
		// A replay evicts nothing, and a full cache is a little over its limit.
		options.Fits = func() bool { return host.DataBytes() <= room+room/20 }
	}
	return aof.New(options)
}

// installData loads the snapshot or the log once the listeners answer, and completes both before anything else stops.
func (s *Server) installData() error {
	var shutdown atomic.Pointer[admin.ShutdownRequest]
	s.beforeShutdown = append(s.beforeShutdown, func(request admin.ShutdownRequest) error {
		err := s.prepareShutdown(request)
		if err == nil {
			shutdown.Store(&request)
		}
		return err
	})
	s.onStart(func() error {
		primary := s.config.Current().ReplicaOf
		if primary != (config.HostPort{}) || s.bootDetached {
			s.node.Detach()
			s.snapshots.SetWhole(false)
		}
		if err := s.appendLog.Load(s.starting); err != nil && s.starting.Err() != nil {
			return ErrStopped
		} else if err != nil {
			return err
		}
		if primary != (config.HostPort{}) {
			s.node.Follow(replication.Upstream{Addr: net.JoinHostPort(primary.Host, strconv.Itoa(primary.Port))})
		}
		s.snapshots.StartSchedule()
		// Only now, so that a start that fails overwrites nothing.
		s.onStop(func() error { return s.stopData(shutdown.Load()) })
		// A disk that is full may mend, and reads go on meanwhile.
		if err := s.appendLog.AwaitFirstBase(s.starting); !s.bootDetached && (errors.Is(err, fs.ErrPermission) || errors.Is(err, fs.ErrNotExist)) {
			return fmt.Errorf("appendonly is set, and the log cannot be written in dir: %w", err)
		}
		return nil
	})
	return nil
}

// prepareShutdown saves while SHUTDOWN can still be called off. If it succeeds, writes never resume.
func (s *Server) prepareShutdown(request admin.ShutdownRequest) error {
	if request.NoSave {
		s.engine.Pause(false) // without waiting for the writes under way, of which one may be an endless script
		return nil
	}
	_, release := s.node.Freeze()
	if request.Save || s.config.Current().SavesAtExit() {
		if err := s.snapshots.SaveAtExit(); err != nil && !request.Force {
			release()
			return err
		}
	}
	return nil
}

// stopData ends replication, closes the log and saves. request is the SHUTDOWN, if any, which has done the saving.
func (s *Server) stopData(request *admin.ShutdownRequest) error {
	if request == nil || !request.Now {
		ctx, cancel := context.WithTimeout(context.Background(), drainTime)
		defer cancel()
		s.node.Drain(ctx)
	} else {
		s.node.Freeze()
	}
	s.node.Stop()
	err := s.appendLog.Close()
	s.node.Close()
	s.snapshots.Close()
	if request != nil || !s.config.Current().SavesAtExit() {
		return err
	}
	return errors.Join(err, s.snapshots.SaveAtExit())
}
