package server_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/dragonflycache/dragonflycache/"

// layers lists path prefixes from the top down. A package may import from its own layer and those
// below. Whatever else is under server/internal lies at the level of the collection types.
var layers = [][]string{
	{"controllers/cmd", "server/cmd", "server/internal/reference", "server/internal/servertest"},
	{"controllers", "server"},
	{"controllers/topology", "controllers/resources", "server/internal/console", "server/internal/managed"},
	{"api", "server/internal/command", "server/internal/enginehost", "server/internal/forward", "server/internal/memcache"},
	{"server/internal/replication", "server/internal/script"},
	{"server/internal/engine", "server/internal/snapshot"},
	{"server/internal/keyspace"},
	{"server/internal"},
	{"server/internal/dash", "server/internal/object"},
	{"server/internal/arena", "server/control"},
}

func layerOf(path string) (layer int) {
	longest := ""
	for i, prefixes := range layers {
		for _, prefix := range prefixes {
			if strings.HasPrefix(path+"/", prefix+"/") && len(prefix) > len(longest) {
				layer, longest = i, prefix
			}
		}
	}
	return layer
}

func TestImportsPointDown(t *testing.T) {
	out, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...", "../controllers/...", "../api/...").Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(out)) {
		words := strings.Fields(line)
		from := strings.TrimPrefix(words[0], module)
		for _, imported := range words[1:] {
			to, ours := strings.CutPrefix(imported, module)
			inServer := strings.HasPrefix(from, "server")
			switch {
			case ours && layerOf(to) < layerOf(from),
				ours && inServer != strings.HasPrefix(to, "server") && to != "server/control",
				ours && strings.HasPrefix(to, "hack"),
				inServer && strings.Contains(imported, "k8s.io"),
				imported == "unsafe" && !slices.Contains([]string{"server/internal/arena", "server/internal/dash", "server/internal/rawio"}, from):
				t.Errorf("%s must not import %s", from, imported)
			}
		}
	}
}
