package config

import (
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// MaxThreads is the most event loops that a server runs.
const MaxThreads = 64

const (
	cacheModeName = "cache_mode"
	policyName    = "maxmemory-policy"
	userName      = "user"
	renameName    = "rename-command"
	includeName   = "include"
)

// A Setting is one row of the table.
type Setting struct {
	Name    string
	Aliases []string
	Default string
	Doc     string

	AtStart   bool // CONFIG SET refuses it
	Protected bool // it names a file, so clients must not choose it
	Secret    bool // its value stays out of logs and errors
	Inert     bool // accepted, and without effect

	accumulates bool // repeated lines add up rather than replace
	lists       bool // each line is about what its first word names, and every source adds lines
	value       value
}

// A Group is the settings under one heading of the reference.
type Group struct {
	Title    string
	Settings []Setting
}

// Groups returns the settings that have an effect.
func Groups() []Group { return new(Settings).groups() }

// Lookup finds a setting by any spelling of its name or an alias.
func Lookup(name string) (Setting, bool) { return new(Settings).table().find(name) }

func row(name, defaultText string, v value, doc string) Setting {
	return Setting{Name: name, Default: defaultText, Doc: doc, value: v}
}

func (r Setting) alias(names ...string) Setting { r.Aliases = names; return r }
func (r Setting) atStart() Setting              { r.AtStart = true; return r }
func (r Setting) protected() Setting            { r.AtStart, r.Protected = true, true; return r }
func (r Setting) secret() Setting               { r.Secret = true; return r }
func (r Setting) repeatable() Setting           { r.accumulates = true; return r }
func (r Setting) listing() Setting              { r.accumulates, r.lists = true, true; return r }

func (r Setting) names() []string { return append([]string{r.Name}, r.Aliases...) }

type table []Setting

func (s *Settings) table() table {
	var t table
	for _, group := range s.groups() {
		t = append(t, group.Settings...)
	}
	return append(t, s.inertRows()...)
}

func (t table) find(name string) (Setting, bool) {
	name = normalize(name)
	matches := func(candidate string) bool { return len(candidate) == len(name) && normalize(candidate) == name }
	for _, r := range t {
		if matches(r.Name) || slices.ContainsFunc(r.Aliases, matches) {
			return r, true
		}
	}
	return Setting{}, false
}

// nearest returns the valid name that is the fewest edits from name.
func (t table) nearest(name string) (best string, edits int) {
	name = normalize(name[:min(len(name), 64)])
	for _, r := range t {
		for _, candidate := range r.names() {
			if d := levenshtein.ComputeDistance(name, normalize(candidate)); best == "" || d < edits {
				best, edits = candidate, d
			}
		}
	}
	return best, edits
}

func normalize(name string) string { return strings.ReplaceAll(strings.ToLower(name), "_", "-") }
