// Package acl keeps Redis's access control lists: users, their passwords, and
// the commands, keys and channels that each may use. It decides and records;
// it knows nothing of connections, and of commands only their categories.
package acl

import (
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/dragonflycache/dragonflycache/server/internal/base/peers"
)

// RedisCategories returns the categories that Redis has, other than "all". A command may be in others too.
func RedisCategories() []string {
	return strings.Fields(`keyspace read write set sortedset list hash string bitmap hyperloglog geo stream
		pubsub admin fast slow blocking dangerous connection transaction scripting`)
}

// A Command is something that can be allowed: "get", or "client|kill".
type Command struct {
	Name       string
	Categories []string
}

// A Catalog is all the commands of a server.
type Catalog struct {
	commands   []Command
	index      map[string]int
	categories []string
}

// NewCatalog takes commands and subcommands, with names in lower case.
func NewCatalog(commands []Command) *Catalog {
	c := &Catalog{commands: commands, index: make(map[string]int, len(commands)), categories: RedisCategories()}
	for i, command := range commands {
		c.index[command.Name] = i
		for _, category := range command.Categories {
			if !slices.Contains(c.categories, category) {
				c.categories = append(c.categories, category)
			}
		}
	}
	return c
}

// Categories returns the names that may follow +@ or -@, other than "all".
func (c *Catalog) Categories() []string { return c.categories }

// InCategory returns the names of a category's commands.
func (c *Catalog) InCategory(category string) (names []string, known bool) {
	category = strings.ToLower(category)
	for _, i := range c.selected("@" + category) {
		names = append(names, c.commands[i].Name)
	}
	return names, slices.Contains(c.categories, category)
}

// selected returns the places of what a rule names: "@category", or a command
// with its subcommands.
func (c *Catalog) selected(target string) []int {
	category, isCategory := strings.CutPrefix(target, "@")
	var places []int
	for i, command := range c.commands {
		if (isCategory && slices.Contains(command.Categories, category)) || (!isCategory && within(command.Name, target)) {
			places = append(places, i)
		}
	}
	return places
}

// knows reports whether a rule that selects nothing still names something: an empty category, or what only a peer has.
func (c *Catalog) knows(target string) bool {
	if category, isCategory := strings.CutPrefix(target, "@"); isCategory {
		return slices.Contains(c.categories, category) || peers.HaveCategory(category)
	}
	return peers.HaveCommand(target)
}

// isSlip reports whether a rule is a letter or two away from one that names a command or category, and so is no password.
func (c *Catalog) isSlip(rule string) bool {
	if len(rule) < 2 || len(rule) > 64 || !strings.Contains("+-", rule[:1]) {
		return false
	}
	target := strings.ToLower(rule[1:])
	near := func(name string) bool { return levenshtein.ComputeDistance(target, name) <= min(len(name)/3, 2) }
	return slices.ContainsFunc(c.commands, func(command Command) bool { return near(command.Name) }) ||
		slices.ContainsFunc(c.categories, func(category string) bool { return near("@" + category) })
}

// within reports whether name is parent or one of its subcommands.
func within(name, parent string) bool {
	rest, ok := strings.CutPrefix(name, parent)
	return ok && (rest == "" || rest[0] == '|')
}
