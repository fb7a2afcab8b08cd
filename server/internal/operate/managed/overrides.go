package managed

import "github.com/dragonflycache/dragonflycache/server/internal/base/config"

// An override is a setting that differs from its value at start, and that the spec does not own.

// shared reports whether a setting's override holds for the whole cache.
func (s *settings) shared(name string) bool {
	setting, known := config.Lookup(name)
	switch {
	case !known, setting.Secret, s.ownerOf(name) != "":
		return false
	case name == "replica-announce-ip", name == "replica-announce-port", name == "replica-priority": // they describe one pod
		return false
	}
	return name != canonical("cache_mode") // maxmemory-policy says the same, and more
}

func (s *settings) overrides() map[string]string {
	s.changing.Lock()
	defer s.changing.Unlock()
	overrides := map[string]string{}
	for name, value := range s.store.Live() {
		if value != s.initial[name] && s.shared(name) {
			overrides[name] = value
		}
	}
	return overrides
}

// override applies another server's override, unless the spec owns the setting here. It returns
// false if this version does not take the name or the value.
func (s *settings) override(name, value string) bool {
	s.changing.Lock()
	defer s.changing.Unlock()
	if _, live := s.initial[name]; !live {
		return false
	}
	return !s.shared(name) || s.set(name, value) == nil
}

func (s *settings) dropOverride(name string) { s.override(name, s.initial[name]) }
