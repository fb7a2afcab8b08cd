package engine

// Paused reports whether a Pause holds back any commands.
func (e *Engine) Paused() bool { return e.state.get()&(modeAllPaused|modeWritesPaused) != 0 }

// LacksReplicas reports what SetLackingReplicas last said.
func (e *Engine) LacksReplicas() bool { return e.state.get()&modeLackingReplicas != 0 }

// Ping returns once every loop has run a task, which a loop that is stuck never does.
func (e *Engine) Ping() {
	for index := range e.loops {
		if e.BesideShard(index, func(*Call) {}) != nil {
			return
		}
	}
}
