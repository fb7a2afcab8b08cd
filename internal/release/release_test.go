package release

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestSourceIsTheWholeTreeAndIsKept(t *testing.T) {
	t.Setenv("DFC_TOOLS", t.TempDir())
	for _, r := range All {
		source, err := r.Source()
		if err != nil {
			t.Fatal(err)
		}
		if _, err := os.Stat(filepath.Join(source, "go.mod")); err != nil {
			t.Error(err)
		}
	}
	t.Chdir(t.TempDir())
	if _, err := First().Source(); err != nil {
		t.Errorf("with no repository to extract it from again: %v", err)
	}
}

func TestACloneWithoutTheReleaseIsToldWhatToDo(t *testing.T) {
	t.Setenv("DFC_TOOLS", t.TempDir())
	t.Chdir(t.TempDir())
	if err := exec.Command("git", "init").Run(); err != nil {
		t.Fatal(err)
	}
	if _, err := First().Source(); err == nil || !strings.Contains(err.Error(), "git fetch --unshallow") {
		t.Errorf("got %v", err)
	}
}
