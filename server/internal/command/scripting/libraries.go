package scripting

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/script"
)

// loadTimeout bounds a client's library code. What a primary or a snapshot holds has passed it once, and is not timed.
const loadTimeout = 500 * time.Millisecond

// Libraries is the loaded functions. Anyone may read it. Changing it, or running a function, needs every shard, or a
// server that is loading.
type Libraries struct {
	config  *config.Store
	runner  func() script.FunctionRunner
	current atomic.Pointer[catalog]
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

func (c *catalog) add(library *script.Library, replace bool) error {
	if c.byName[library.Name] != nil {
		if !replace {
			return fmt.Errorf("ERR Library '%s' already exists", library.Name)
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
	yield func() // nil if it is not timed
	spent time.Duration
	since time.Time
}

func (l *loading) Pause() (errorText string) {
	if l.yield == nil {
		return ""
	}
	l.spent += time.Since(l.since)
	if l.spent > loadTimeout {
		return "ERR FUNCTION LOAD timeout"
	}
	l.yield()
	l.since = time.Now()
	return ""
}

// load publishes base with more libraries, or fails and changes nothing. It returns the last one's name.
func (l *Libraries) load(base *catalog, sources [][]byte, replace bool, yield func()) (name string, err error) {
	next := base.clone()
	for _, source := range sources {
		memory := l.config.Current().ScriptMemory()
		if yield != nil { // it is a client's
			if err := script.CheckSize(source, memory); err != nil {
				return "", err
			}
		}
		library, err := l.runner().Load(source, &loading{allowance: allowance{limit: memory}, yield: yield, since: time.Now()})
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

// Add loads a library from a snapshot.
func (l *Libraries) Add(source []byte) error {
	_, err := l.load(l.current.Load(), [][]byte{source}, false, nil)
	return err
}

// Clear drops every library.
func (l *Libraries) Clear() { l.current.Store(emptyCatalog()) }

// Sources returns the code of each library.
func (l *Libraries) Sources() (sources []string) {
	for _, library := range l.current.Load().sorted() {
		sources = append(sources, library.Source)
	}
	return sources
}
