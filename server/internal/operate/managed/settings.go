package managed

import (
	"context"
	"errors"
	"maps"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
)

// syncReplicasSetting would count replicas that a failover does not, so a managed server has a control.Quorum instead.
const syncReplicasSetting = "min-sync-replicas"

// settings is what the last Configure did.
type settings struct {
	store   *config.Store
	initial map[string]string // the settings that can change, as they were at start

	applying   sync.Mutex // held throughout a Configure
	changing   sync.Mutex // keeps the values in step with last; never held while waiting
	last       atomic.Pointer[appliedSettings]
	configured chan struct{} // closed by the first
}

type appliedSettings struct {
	revision string
	source   control.Source
	rejected map[string]string
	fields   map[string]string // by canonical setting name, the field of the resource that owns it
}

func (s *settings) report() (revision string, rejected map[string]string) {
	if last := s.last.Load(); last != nil {
		return last.revision, maps.Clone(last.rejected)
	}
	return "", nil
}

// ownerOf is the field of the resource that owns a setting, or "".
func (s *settings) ownerOf(name string) string {
	name = canonical(name)
	switch name {
	case "requirepass":
		return "spec.auth"
	case syncReplicasSetting:
		return "spec.syncReplicas"
	}
	last := s.last.Load()
	if last == nil {
		return ""
	}
	if field := last.fields[name]; field != "" {
		return field
	}
	return last.fields[twinOf(name)]
}

// twinOf is the other name by which a setting can be changed, or "".
func twinOf(name string) string {
	switch mode := canonical("cache_mode"); name {
	case mode:
		return "maxmemory-policy"
	case "maxmemory-policy":
		return mode
	}
	return ""
}

func canonical(name string) string {
	if setting, ok := config.Lookup(name); ok {
		return setting.Name
	}
	return name
}

// Configure implements control.Server.
func (m *Manager) Configure(_ context.Context, request control.Settings) error {
	s := &m.settings
	s.applying.Lock()
	defer s.applying.Unlock()
	if err := m.SetPasswords(request.Passwords); err != nil {
		return control.Errorf(control.CodeInvalid, "passwords: %v", err)
	}
	m.Router.SetMap(request.Cluster) // before any client is let in
	m.slots.Configured()
	m.delay.Store(int64(request.RoutingDelay))
	before := m.Config.Current()
	previous := s.replace(request)
	m.AppendLog.Decide()
	m.runtime.changedDurably() // what the spec owns is part of it
	switch {
	case previous == nil:
		close(s.configured)
	case previous.source != request.Source, request.Source.Addr != "" && mayResumeLink(before, m.Config.Current()):
		m.applySource()
	}
	return nil
}

// mayResumeLink reports whether a change may have removed what stopped the link to a source.
func mayResumeLink(before, now *config.Settings) bool {
	return before.MaxMemory != now.MaxMemory || now.SkipUnsupportedKeys && !before.SkipUnsupportedKeys
}

// replace applies the spec's settings in place of the previous ones, which it returns.
func (s *settings) replace(request control.Settings) (previous *appliedSettings) {
	s.changing.Lock()
	defer s.changing.Unlock()
	applied := &appliedSettings{
		revision: request.Revision, source: request.Source,
		rejected: map[string]string{}, fields: map[string]string{},
	}
	for _, setting := range request.Values {
		applied.fields[canonical(setting.Name)] = setting.Field
	}
	if last := s.last.Load(); last != nil {
		for name := range last.fields {
			value, live := s.initial[name]
			if _, kept := applied.fields[name]; live && !kept {
				_ = s.set(name, value) // it held this value before
			}
		}
	}
	for _, setting := range request.Values {
		if err := s.set(canonical(setting.Name), setting.Value); err != nil {
			applied.rejected[setting.Name] = err.Error()
		}
	}
	return s.last.Swap(applied)
}

// awaitLimit holds up a load that is about to outgrow the container, until the operator has said
// whether to evict.
func (m *Manager) awaitLimit(ctx context.Context) {
	budget := &m.Engine.Budget
	if m.settings.last.Load() != nil || budget.Limit() != 0 || m.Room == 0 || budget.Used() <= m.Room {
		return
	}
	m.Log.Warn("the snapshot fills the container, so its load waits for the operator's settings")
	select {
	case <-m.settings.configured:
	case <-ctx.Done():
	}
}

// set accepts a setting that cannot change while running, as long as it need not.
func (s *settings) set(name, value string) error {
	if before := s.store.Get(name); len(before) == 2 && before[1] == value {
		return nil
	}
	switch name {
	case syncReplicasSetting:
		return errors.New("set spec.syncReplicas instead")
	case "memcached-tls":
		return errors.New("set spec.memcached.tls instead")
	case "memcached-udp-port":
		return errors.New("the operator offers no UDP, since datagrams cannot follow the primary")
	}
	return s.store.Set(name, value)
}

// CheckUsers implements control.UserChecker.
func (m *Manager) CheckUsers(_ context.Context, u control.Users) error {
	if err := m.Access.Users.CheckFile(u.File); err != nil {
		return control.Errorf(control.CodeInvalid, "%v", err)
	}
	return nil
}
