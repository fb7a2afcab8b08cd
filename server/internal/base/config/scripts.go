package config

// ScriptMemory is how much memory one script may take. Unless it is set, that is a third of what the machine has
// beyond maxmemory, since the collector needs as much again.
func (s *Settings) ScriptMemory() int64 {
	const least, most = 8 << 20, 1 << 30
	switch {
	case s.ScriptMemoryLimit > 0:
		return s.ScriptMemoryLimit
	case s.availableMemory == 0:
		return most
	}
	return min(max((s.availableMemory-s.MaxMemory)/3, least), most)
}
