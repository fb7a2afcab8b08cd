package scripting

import "github.com/dragonflycache/dragonflycache/server/internal/script"

const errScriptMemory = "OOM Script used more memory than script-memory-limit allows"

// allowance is the memory of one run.
type allowance struct {
	limit, reserved int64
}

// Reserve refuses what would pass script-memory-limit.
func (a *allowance) Reserve(bytes int64) (errorText string) {
	if script.FreeBytes+a.reserved+bytes > a.limit {
		return errScriptMemory
	}
	a.reserved += bytes
	return ""
}

// Release gives memory back.
func (a *allowance) Release(bytes int64) { a.reserved -= bytes }
