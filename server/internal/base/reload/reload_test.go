package reload

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestLoadsEachSettledChangeOnce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	write := func(content string) {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var loads []string
	var logged strings.Builder
	write("first")
	w, err := New("file", []string{path, ""}, func() error {
		content, err := os.ReadFile(path)
		loads = append(loads, string(content))
		if string(content) == "bad" {
			return errors.New("the cause")
		}
		return err
	}, slog.New(slog.NewTextHandler(&logged, nil)))
	if err != nil {
		t.Fatal(err)
	}
	for _, content := range []string{"first", "ha", "half", "half", "half", "bad", "bad", "bad", "good", "good"} {
		write(content)
		w.Poll()
	}
	if want := []string{"first", "half", "bad", "good"}; !slices.Equal(loads, want) {
		t.Errorf("loaded %q, want %q", loads, want)
	}
	if strings.Count(logged.String(), "the cause") != 1 {
		t.Errorf("the log should give the cause once:\n%s", &logged)
	}
}
