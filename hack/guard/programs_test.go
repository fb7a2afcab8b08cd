//go:build guard

package guard

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/hack/guard/internal/surface"
)

const module = "github.com/dragonflycache/dragonflycache"

func TestProgramsAndFlagsAreKept(t *testing.T) {
	expectNothingLost(t, func(t *testing.T, b build) surface.Surface {
		flags := surface.Surface{}
		for name, path := range b.programs {
			addHelp(t, flags, path, name)
		}
		return flags
	})
}

// addHelp records a command, given by its words, and those below it.
func addHelp(t *testing.T, flags surface.Surface, path string, words ...string) {
	help, err := exec.CommandContext(t.Context(), path, slices.Concat(words[1:], []string{"--help"})...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s --help: %v\n%s", words, err, help)
	}
	flags.AddFlags(strings.Join(words, " "), string(help))
	for _, name := range surface.Subcommands(string(help)) {
		if name != "help" {
			addHelp(t, flags, path, slices.Concat(words, []string{name})...)
		}
	}
}

func TestGoAPIIsKept(t *testing.T) {
	forEachRelease(t, func(t *testing.T, released build) {
		dir := t.TempDir()
		apidiff, exported := filepath.Join(dir, "apidiff"), filepath.Join(dir, "released")
		output(t, today.source, "go", "-C", "hack/tools", "build", "-o", apidiff, "golang.org/x/exp/cmd/apidiff")
		output(t, released.source, apidiff, "-m", "-w", exported, module)
		for change := range strings.Lines(output(t, today.source, apidiff, "-m", "-incompatible", exported, module)) {
			if !isDevelopmentTool(change) && !isFromANewField(change) {
				t.Error(strings.TrimSpace(change))
			}
		}
	})
}

// isDevelopmentTool reports whether a line of apidiff is about hack/, which nobody can import to any use,
// or about the examples, which are main packages and cannot be imported at all.
func isDevelopmentTool(change string) bool {
	return strings.HasPrefix(change, "- ./hack/") || strings.HasPrefix(change, "- package "+module+"/hack/") ||
		strings.HasPrefix(change, "- ./docs/examples/")
}

// isFromANewField reports whether a line of apidiff only says that a struct has gained a slice or a map.
func isFromANewField(change string) bool {
	return strings.Contains(change, "old is comparable, new is not")
}
