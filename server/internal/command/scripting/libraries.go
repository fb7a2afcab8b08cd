package scripting

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/ledger"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/script"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// loadTimeout bounds a client's library code. What a primary or a snapshot holds has passed it once, and is not timed.
const loadTimeout = 500 * time.Millisecond

// acceptedLimit is the least memory that the code of such a library gets.
const acceptedLimit = 1 << 30

// Libraries is the loaded functions. Anyone may read it. Changing it, or running a function, needs every shard, or a
// server that is loading.
type Libraries struct {
	service *Service
	runner  func() script.FunctionRunner
	current atomic.Pointer[catalog]
	// size is the memory of the libraries, and charged what the ledger has for it.
	size, charged atomic.Int64
}

// catalog is immutable once published, so a change that fails halfway leaves nothing behind.
type catalog struct {
	byName    map[string]*script.Library
	functions map[string]*script.Function // by lower-case name
}

func emptyCatalog() *catalog {
	return &catalog{byName: map[string]*script.Library{}, functions: map[string]*script.Function{}}
}

func (c *catalog) clone() *catalog {
	return &catalog{byName: maps.Clone(c.byName), functions: maps.Clone(c.functions)}
}

func (c *catalog) sorted() []*script.Library {
	return slices.SortedFunc(maps.Values(c.byName), func(a, b *script.Library) int { return strings.Compare(a.Name, b.Name) })
}

func (c *catalog) remove(name string) {
	delete(c.byName, name)
	maps.DeleteFunc(c.functions, func(_ string, fn *script.Function) bool { return fn.Library.Name == name })
}

// libraryExists is the error for a name that is taken.
type libraryExists string

func (name libraryExists) Error() string { return "ERR Library '" + string(name) + "' already exists" }

func (c *catalog) add(library *script.Library, replace bool) error {
	if c.byName[library.Name] != nil {
		if !replace {
			return libraryExists(library.Name)
		}
		c.remove(library.Name)
	}
	c.byName[library.Name] = library
	for _, fn := range library.Functions {
		name := strings.ToLower(fn.Name)
		if c.functions[name] != nil {
			return fmt.Errorf("ERR Function %s already exists", fn.Name)
		}
		c.functions[name] = fn
	}
	return nil
}

// loading supervises a library's code.
type loading struct {
	allowance
	timed bool
	spent time.Duration
	since time.Time
}

func (l *loading) Pause() (errorText string) {
	if !l.timed {
		return ""
	}
	l.spent += time.Since(l.since)
	l.call.Yield()
	l.since = time.Now()
	if l.spent > loadTimeout {
		return "ERR FUNCTION LOAD timeout"
	}
	return ""
}

// load publishes base with more libraries, or fails and changes nothing. It returns the last one's name. c is nil for a snapshot.
func (l *Libraries) load(c *exec.Call, base *catalog, sources [][]byte, replace bool) (name string, err error) {
	next := base.clone()
	defer func() { l.publish(l.current.Load()) }() // which gives back what a failure has left
	for _, source := range sources {
		library, err := l.loadOne(c, source)
		if err == nil {
			err = next.add(library, replace)
		}
		if err != nil {
			return "", err
		}
		name = library.Name
	}
	l.current.Store(next)
	return name, nil
}

// loadOne holds only a client's library to the limits. Any other has been accepted once, maybe under other limits.
func (l *Libraries) loadOne(c *exec.Call, source []byte) (library *script.Library, err error) {
	server := l.service.server
	run := &loading{timed: c != nil && !c.FromPrimary(), since: time.Now()}
	run.allowance = allowance{ledger: server.Ledger, limit: server.Config.Current().ScriptMemory(), covered: script.FreeBytes}
	load := func() (err error) {
		library, err = l.runner().Load(source, run)
		run.shrink(0)
		return err
	}
	if run.timed {
		run.call = c
		err = l.service.compiling(c, source, load)
	} else {
		run.limit = max(run.limit, acceptedLimit)
		err = load()
	}
	if err == nil && !l.cover(run.call, library.Size()) {
		err = errNoRoom
	}
	return library, err
}

// cover notes that the libraries have grown, and reports whether the ledger has all their memory. With no call, it
// takes that whether there is room or not. It does so in steps, since each call of a function adds a little.
func (l *Libraries) cover(c *exec.Call, grown int64) bool {
	const step = 64 << 10
	accounts, size, charged := l.service.server.Ledger, l.size.Add(grown), l.charged.Load()
	change := (size+step-1)/step*step - charged
	switch {
	case change <= 0 && change >= -step && size > 0:
		return true
	case change <= 0:
		accounts.Release(ledger.Scripts, -change)
	case c == nil:
		accounts.Charge(ledger.Scripts, change)
	case !c.Reserve(ledger.Scripts, change):
		return false
	}
	l.charged.Add(change)
	return true
}

func (l *Libraries) publish(next *catalog) {
	var size int64
	for _, library := range next.byName {
		size += library.Size()
	}
	l.current.Store(next)
	l.size.Store(size)
	l.cover(nil, 0)
}

// Add loads a library from a snapshot.
func (l *Libraries) Add(source []byte) error {
	_, err := l.load(nil, l.current.Load(), [][]byte{source}, false)
	return err
}

// Replace makes these the only libraries, here and on replicas, or fails and changes nothing. It is for a task that holds every shard.
func (l *Libraries) Replace(c *exec.Call, sources [][]byte) error {
	if _, err := l.load(nil, emptyCatalog(), sources, false); err != nil {
		return err
	}
	c.Dirty()
	c.Journal([]byte("FUNCTION"), []byte("RESTORE"), rdb.SealPayload(rdb.AppendFunctions(nil, l.Sources())), []byte("FLUSH"))
	return nil
}

// Clear drops every library.
func (l *Libraries) Clear() { l.publish(emptyCatalog()) }

// Sources returns the code of each library.
func (l *Libraries) Sources() (sources []string) {
	for _, library := range l.current.Load().sorted() {
		sources = append(sources, library.Source)
	}
	return sources
}
