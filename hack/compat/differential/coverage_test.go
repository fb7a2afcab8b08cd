//go:build compat

package differential

import (
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/internal/servers"
	"github.com/dragonflycache/dragonflycache/internal/release"
)

// commandsOf lists a server's commands and subcommands.
func commandsOf(t *testing.T, s *servers.Server) []string {
	return s.Connect(t).Must("COMMAND", "LIST").Strings()
}

// The first release listed these, and took them only from a primary.
var listedButRefused = []string{"hgetdel", "hsetex", "msetex"}

// templated returns the commands and subcommands that the templates give.
func templated(t *testing.T) map[string]bool {
	names := map[string]bool{}
	err := fs.WalkDir(os.DirFS("testdata"), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		family, err := loadFamily(strings.TrimSuffix(path, ".txt"))
		g := newGenerator(family, 1)
		for range 100 * len(family) {
			commands, _ := g.fromTemplate()
			for _, c := range commands {
				names[strings.ToLower(c[0])] = true
				names[strings.ToLower(strings.Join(c[:min(2, len(c))], "|"))] = true
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return names
}

func TestEveryCommandAddedSinceTheFirstReleaseHasATemplate(t *testing.T) {
	binary, err := release.First().Server()
	if err != nil {
		t.Fatal(err)
	}
	released := commandsOf(t, servers.RunWith(t, servers.Dfcache, servers.Options{Path: binary}))
	released = slices.DeleteFunc(released, func(name string) bool { return slices.Contains(listedButRefused, name) })
	ofPeers := slices.Concat(commandsOf(t, servers.Run(t, servers.Redis)), commandsOf(t, servers.Run(t, servers.Valkey)))
	have, added := templated(t), 0
	for _, name := range commandsOf(t, servers.Run(t, servers.Dfcache)) {
		if slices.Contains(released, name) || !slices.Contains(ofPeers, name) || strings.HasSuffix(name, "|help") {
			continue // help texts are our own
		}
		if strings.HasPrefix(name, "cluster|") {
			continue // their oracle is a whole cluster, in package cluster
		}
		added++
		if !have[name] {
			t.Errorf("no template in testdata gives %s", name)
		}
	}
	if added == 0 {
		t.Error("no command seems to have been added")
	}
}
