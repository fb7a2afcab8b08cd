package script

import (
	"cmp"
	"slices"
)

// The methods here let one server's Cache follow another's.

// Listed is a script as List gives it.
type Listed struct {
	SHA, Source string
	Loaded      bool

	usedAt int64
}

// List returns every script, the least recently used first.
func (c *Cache[N]) List() []Listed {
	c.mu.RLock()
	all := make([]Listed, 0, len(c.bySHA))
	for _, entry := range c.bySHA {
		all = append(all, Listed{entry.SHA, entry.Source, entry.loaded, entry.usedAt.Load()})
	}
	c.mu.RUnlock()
	slices.SortFunc(all, func(a, b Listed) int { return cmp.Compare(a.usedAt, b.usedAt) })
	return all
}

// Refresh makes a script the most recently used, and reports whether the cache has it.
func (c *Cache[N]) Refresh(sha string, load bool) bool {
	entry := c.Find([]byte(sha))
	if entry != nil {
		c.insert(entry, load)
	}
	return entry != nil
}

// Copy adds a script that another server has accepted.
func (c *Cache[N]) Copy(source []byte, load bool) error {
	_, err := c.Add(source, load)
	return err
}

// Drop removes a script, if the cache has it.
func (c *Cache[N]) Drop(sha string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if entry := c.bySHA[sha]; entry != nil {
		c.remove(entry)
		c.changed()
	}
}

// OnChange has fn called whenever a script comes or goes. fn must not block or use the cache.
func (c *Cache[N]) OnChange(fn func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.onChange = fn
}

func (c *Cache[N]) changed() {
	if c.onChange != nil {
		c.onChange()
	}
}
