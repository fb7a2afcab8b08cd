//go:build guard

package guard

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/guard/internal/surface"
	"github.com/dragonflycache/dragonflycache/hack/internal/client"
)

// These are positions in a row of the reply to COMMAND.
const nameAt, arityAt, subcommandsAt = 0, 1, 9

// The first release lists these, and refuses them to clients. It took them only from a primary.
var refusedByTheFirstRelease = []string{"hgetdel", "hsetex"}

func TestCommandsAreKept(t *testing.T) {
	expectNothingLost(t, func(t *testing.T, b build) surface.Surface {
		c, commands := b.start(t, t.TempDir()).connect(), surface.Surface{}
		addArities(commands, c.Must("COMMAND"))
		addOptions(commands, c.Must("COMMAND", "DOCS"))
		// Only the categories name the Memcached commands.
		for _, category := range c.Must("ACL", "CAT").Strings() {
			for _, name := range c.Must("ACL", "CAT", category).Strings() {
				commands.Add(name, "category @"+category)
			}
		}
		for _, name := range refusedByTheFirstRelease {
			if b.name == releases[0].name {
				delete(commands, name)
			}
		}
		return commands
	})
}

// addArities records each length that a command may have, so that taking more lengths is no loss.
func addArities(commands surface.Surface, table client.Value) {
	const longest = 10
	for _, row := range table.Items {
		if strings.HasPrefix(row.Items[nameAt].Text, "memcached_") { // the first release lists them, but no request can name one
			continue
		}
		arity := row.Items[arityAt].Int()
		for words := int64(1); words <= longest; words++ {
			if words == arity || arity < 0 && words >= -arity {
				commands.Add(row.Items[nameAt].Text, fmt.Sprintf("a length of %d", words))
			}
		}
		addArities(commands, row.Items[subcommandsAt])
	}
}

func addOptions(commands surface.Surface, docs client.Value) {
	for pair := range slices.Chunk(docs.Items, 2) {
		name, doc := pair[0].Text, pair[1]
		commands.Add(name, options(doc)...)
		addOptions(commands, doc.Field("subcommands"))
	}
}

func options(doc client.Value) (found []string) {
	if token := doc.Field("token"); !token.Nil {
		found = append(found, "option "+token.Text)
	}
	for _, argument := range doc.Field("arguments").Items {
		found = append(found, options(argument)...)
	}
	return found
}

// The defaults of settings are those of the server's flags.
func TestSettingsAreKept(t *testing.T) {
	expectNothingLost(t, settings)
}

func settings(t *testing.T, b build) surface.Surface {
	c, all := b.start(t, t.TempDir()).connect(), surface.Surface{}
	for pair := range slices.Chunk(c.Must("CONFIG", "GET", "*").Strings(), 2) {
		name, value := pair[0], pair[1]
		all.Add(name)
		if c.Reply("CONFIG", "SET", name, value).Kind != client.Error {
			all.Add(name, "CONFIG SET")
		}
	}
	return all
}
