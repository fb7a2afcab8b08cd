package managed

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/config"
)

// settings is what the last Configure did.
type settings struct {
	applying   sync.Mutex
	original   map[string]string // what each owned setting was before the operator first set it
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
	if name == "requirepass" {
		return "spec.auth"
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
	applied := &appliedSettings{revision: request.Revision, source: request.Source, rejected: map[string]string{}, fields: map[string]string{}}
	for _, setting := range request.Values {
		applied.fields[canonical(setting.Name)] = setting.Field
	}
	m.delay.Store(int64(request.RoutingDelay))
	limit := m.Config.Current().MaxMemory
	for name, value := range s.original {
		if _, kept := applied.fields[name]; !kept {
			delete(s.original, name)
			_ = m.Config.Set(name, value) // it held this value before
		}
	}
	for _, setting := range request.Values {
		if err := m.apply(canonical(setting.Name), setting.Value); err != nil {
			applied.rejected[setting.Name] = err.Error()
		}
	}
	switch previous := s.last.Swap(applied); {
	case previous == nil:
		close(s.configured)
	case previous.source != applied.source, applied.source.Addr != "" && m.Config.Current().MaxMemory != limit:
		m.applySource()
	}
	return nil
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

func (m *Manager) apply(name, value string) error {
	before := m.Config.Get(name)
	if len(before) != 2 {
		return m.Config.Set(name, value) // for its error
	}
	// A setting that cannot change while running is fine as long as it need not.
	if before[1] != value {
		if err := m.Config.Set(name, value); err != nil {
			return err
		}
	}
	if _, known := m.settings.original[name]; !known {
		m.settings.original[name] = before[1]
	}
	return nil
}

// CheckUsers implements control.UserChecker.
func (m *Manager) CheckUsers(_ context.Context, u control.Users) error {
	if err := m.CheckACLFile(u.File); err != nil {
		return control.Errorf(control.CodeInvalid, "%v", err)
	}
	return nil
}
