package managed

import (
	"bytes"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/dragonflycache/dragonflycache/server/control"
	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/command/access"
	"github.com/dragonflycache/dragonflycache/server/internal/script"
)

var errScriptMissing = errors.New("a script came without its source")

// ScriptCache is the part of script.Cache that lets it follow another server's.
type ScriptCache interface {
	List() []script.Listed
	Refresh(sha string, load bool) bool
	Copy(source []byte, load bool) error
	Drop(sha string)
	OnChange(func())
}

// runtimeState is what clients have changed on this server besides its data: settings, users and
// scripts. It reads them from their owners when asked, so commands only have to raise the revision.
type runtimeState struct {
	settings *settings
	access   *access.Service
	scripts  ScriptCache
	log      *slog.Logger

	revision atomic.Int64
	edits    atomic.Int64  // counts the changes to users and settings
	unsaved  chan struct{} // wakes the state file's writer

	copying sync.Mutex  // held while a primary's state is fetched and applied
	copied  atomic.Bool // the server has been a primary, or has had all that a primary can give
	// inherited is what apply may take away. The rest was made by this replica's own clients.
	inherited atomic.Pointer[runtimeNames]
}

// runtimeNames are the names in a control.RuntimeState.
type runtimeNames struct{ settings, users, scripts map[string]bool }

func namesIn(state control.RuntimeState) *runtimeNames {
	names := &runtimeNames{map[string]bool{}, map[string]bool{}, map[string]bool{}}
	for name := range state.Settings {
		names.settings[name] = true
	}
	for _, user := range state.Users {
		names.users[string(user.Name)] = true
	}
	for _, name := range state.Declared {
		names.users[string(name)] = true
	}
	for _, cached := range state.Scripts {
		names.scripts[cached.SHA] = true
	}
	return names
}

// eachGone calls remove for the names that only before has.
func eachGone(before, after map[string]bool, remove func(name string)) {
	for name := range before {
		if !after[name] {
			remove(name)
		}
	}
}

// trackRuntimeState counts its changes, and keeps it on the volume if there is one.
func (m *Manager) trackRuntimeState() {
	r := &m.runtime
	*r = runtimeState{settings: &m.settings, access: m.Access, scripts: m.Scripts, log: m.Log, unsaved: make(chan struct{}, 1)}
	r.disown()
	m.Scripts.OnChange(r.changed)
	m.Access.Users.OnChange(r.changedDurably)
	m.Config.Subscribe(func(_, _ *config.Settings) { r.changedDurably() })
	if start := m.Config.Current(); start.SavesAtExit() {
		file := &stateFile{path: filepath.Join(start.Dir, stateFileName), cacheUID: m.identity.CacheUID, state: r}
		file.load()
		m.workers.Go(func() { file.run(m.ctx) })
	}
}

func (r *runtimeState) changed() { r.revision.Add(1) }

func (r *runtimeState) changedDurably() {
	r.changed()
	r.edits.Add(1)
	notify(r.unsaved)
}

// durable is the state that outlives a restart: all but the scripts.
func (r *runtimeState) durable() control.RuntimeState {
	state := control.RuntimeState{Settings: r.settings.overrides()}
	for name, rules := range r.access.Users.Runtime() {
		state.Users = append(state.Users, control.RuntimeUser{Name: []byte(name), Rules: []byte(rules.String())})
	}
	slices.SortFunc(state.Users, func(a, b control.RuntimeUser) int { return bytes.Compare(a.Name, b.Name) })
	return state
}

// export returns the state, with the sources of the scripts for which lacks is true.
func (r *runtimeState) export(lacks func(sha string) bool) control.RuntimeState {
	revision := r.revision.Load()
	state := r.durable()
	state.Revision = revision
	for _, name := range r.access.Users.DeclaredNames() {
		state.Declared = append(state.Declared, []byte(name))
	}
	for _, listed := range r.scripts.List() {
		cached := control.RuntimeScript{SHA: listed.SHA, Loaded: listed.Loaded}
		if lacks(listed.SHA) {
			cached.Source = []byte(listed.Source)
		}
		state.Scripts = append(state.Scripts, cached)
	}
	return state
}

// disown makes all of the present state the next primary's to keep or remove.
func (r *runtimeState) disown() {
	r.inherited.Store(namesIn(r.export(func(string) bool { return false })))
}

// startAfresh is for a server whose first primary shares nothing. What it read from its volume may
// be from long before, and must not bring back a user that has since been dropped.
func (r *runtimeState) startAfresh() {
	if r.copied.Load() {
		return
	}
	r.copying.Lock()
	defer r.copying.Unlock()
	if !r.copied.Load() {
		_ = r.apply(control.RuntimeState{}) // it has no script to miss
		r.copied.Store(true)
	}
}

// apply takes on a primary's state. What this version cannot use is logged and left out, so that it
// never stands in the way of a handover. Its only error is errScriptMissing.
func (r *runtimeState) apply(state control.RuntimeState) error {
	after := namesIn(state)
	before := r.inherited.Swap(after)

	eachGone(before.settings, after.settings, r.settings.dropOverride)
	for name, value := range state.Settings {
		if !r.settings.override(name, value) {
			r.log.Warn("a setting made with CONFIG SET cannot be applied here", "setting", name)
		}
	}

	edits := r.edits.Load()
	eachGone(before.users, after.users, r.access.Users.DeleteRuntime)
	r.applyUsers(state.Users)
	if r.edits.Load() != edits {
		r.access.DropForbiddenClients(nil)
	}

	eachGone(before.scripts, after.scripts, r.scripts.Drop)
	return r.applyScripts(state.Scripts)
}

func (r *runtimeState) applyUsers(users []control.RuntimeUser) {
	own := r.access.Users
	own.RestoreDeclared()
	present := own.Runtime()
	for _, user := range users {
		name, rules := string(user.Name), string(user.Rules)
		if old := present[name]; old != nil && old.String() == rules {
			continue
		}
		if err := own.SetRuntime(name, rules); err != nil {
			r.log.Warn("a user made with ACL SETUSER cannot be made here", "error", err)
		}
	}
}

// applyScripts refreshes the scripts that are here first, so that adding the others evicts none of them.
func (r *runtimeState) applyScripts(scripts []control.RuntimeScript) error {
	var missing []control.RuntimeScript
	for _, cached := range scripts {
		if !r.scripts.Refresh(cached.SHA, cached.Loaded) {
			missing = append(missing, cached)
		}
	}
	for _, cached := range missing {
		if script.SHA(cached.Source) != cached.SHA {
			return errScriptMissing
		}
		if r.scripts.Copy(cached.Source, cached.Loaded) != nil { // the error would quote the source
			r.log.Warn("a script of the primary does not compile here", "sha", cached.SHA)
		}
	}
	return nil
}
