package server_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const (
	module   = "github.com/dragonflycache/dragonflycache/"
	internal = "server/internal/"
)

// layers lists folders from the top down. A package may import from its own folder and those below.
var layers = []string{
	"controllers/cmd", "controllers", "controllers/topology", "controllers/slotplan", "controllers/resources", "api",

	"server/cmd", internal + "dev", "server",
	internal + "operate",
	internal + "command",
	internal + "script",
	internal + "persist",
	internal + "engine",
	internal + "engine/carry", internal + "engine/batches", internal + "engine/needs", internal + "engine/fiber", internal + "engine/gate",
	internal + "engine/tasks",
	internal + "engine/exec",
	internal + "engine/intake", internal + "engine/queued", internal + "engine/connstate",
	internal + "engine/vll", internal + "engine/journal", internal + "engine/stats", internal + "engine/waits",
	internal + "engine/buffers", internal + "engine/netpoll", internal + "engine/mailbox", internal + "engine/sequence", internal + "engine/watch",
	internal + "engine/modes", internal + "engine/pace", internal + "engine/safety",
	internal + "clients",
	internal + "types",
	internal + "store",
	internal + "wire",
	internal + "base",
	"server/control",
}

var mayUseUnsafe = []string{
	internal + "store/arena", internal + "store/dash", internal + "base/rawio", internal + "base/cacheline",
	internal + "wire/tlsinput", internal + "script/lua/value",
}

// layerOf returns the index of the longest folder that holds a package. A new folder under internal is in none.
func layerOf(path string) (layer int, found bool) {
	longest := ""
	for i, folder := range layers {
		if strings.HasPrefix(path+"/", folder+"/") && len(folder) > len(longest) {
			layer, longest = i, folder
		}
	}
	return layer, longest != "" && (longest != "server" || path == "server")
}

// eachPackage calls visit with every package of the two programs, and one list from go list.
func eachPackage(t *testing.T, field string, visit func(path string, list []string)) {
	format := `{{.ImportPath}} {{join .` + field + ` " "}}`
	out, err := exec.Command("go", "list", "-f", format, "./...", "../controllers/...", "../api/...").Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(out)) {
		words := strings.Fields(line)
		visit(strings.TrimPrefix(words[0], module), words[1:])
	}
}

func TestImportsPointDown(t *testing.T) {
	eachPackage(t, "Imports", func(from string, imports []string) {
		layer, found := layerOf(from)
		if !found {
			t.Errorf("%s is in no layer", from)
		}
		inServer := strings.HasPrefix(from, "server")
		for _, imported := range imports {
			to, ours := strings.CutPrefix(imported, module)
			below, known := layerOf(to)
			switch {
			case ours && (!known || below < layer),
				ours && inServer != strings.HasPrefix(to, "server") && to != "server/control",
				inServer && strings.Contains(imported, "k8s.io"),
				imported == "unsafe" && !slices.Contains(mayUseUnsafe, from):
				t.Errorf("%s must not import %s", from, imported)
			}
		}
	})
}

func TestNoHandlerCanReachTheLoop(t *testing.T) {
	eachPackage(t, "Deps", func(from string, deps []string) {
		for _, loop := range []string{"engine", "engine/netpoll"} {
			if strings.HasPrefix(from, internal+"command/") && slices.Contains(deps, module+internal+loop) {
				t.Errorf("%s depends on %s", from, loop)
			}
		}
	})
}

func TestNoPackageOutgrowsItsJob(t *testing.T) {
	const mostLines = 3500
	eachPackage(t, "GoFiles", func(path string, files []string) {
		lines := 0
		for _, file := range files {
			source, err := os.ReadFile(filepath.Join("..", path, file))
			if err != nil {
				t.Fatal(err)
			}
			lines += bytes.Count(source, []byte("\n"))
		}
		if lines > mostLines {
			t.Errorf("%s has %d lines: split it", path, lines)
		}
	})
}
