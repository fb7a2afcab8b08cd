package aof

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/base/quoting"
)

// The types of file in a manifest.
const (
	typeBase      = "b"
	typeIncrement = "i"
	typeHistory   = "h" // replaced, and yet to be deleted
)

type entry struct {
	name string
	seq  int64
	kind string
}

// manifest lists a log's files, in the order in which they are loaded once parsed.
type manifest []entry

func parseManifest(text string) (m manifest, err error) {
	number := 0
	for line := range strings.Lines(strings.TrimPrefix(text, "\ufeff")) {
		number++
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		e, err := parseEntry(line)
		switch {
		case err != nil:
			return nil, fmt.Errorf("line %d: %w", number, err)
		case e.kind == typeHistory:
		case e.kind == typeIncrement && (len(m) == 0 || m[len(m)-1].kind == typeBase || m[len(m)-1].seq < e.seq):
			m = append(m, e)
		case e.kind == typeBase && (len(m) == 0 || m[0].kind != typeBase):
			m = slices.Insert(m, 0, e)
		default:
			return nil, fmt.Errorf("line %d has a second base, an increment out of order, or an unknown type", number)
		}
	}
	if len(m) == 0 {
		return nil, errors.New("it lists no file")
	}
	return m, nil
}

func parseEntry(line string) (e entry, err error) {
	words, ok := quoting.Split(nil, []byte(line))
	for ; len(words) >= 2; words = words[2:] {
		switch value := string(words[1]); strings.ToLower(string(words[0])) {
		case "file":
			e.name = value
		case "seq":
			e.seq, _ = strconv.ParseInt(value, 10, 32) // checked below
		case "type":
			e.kind = value
		}
	}
	if !ok || len(words) > 0 || e.seq <= 0 || !filepath.IsLocal(e.name) || filepath.Base(e.name) != e.name {
		return e, errors.New("it is not: file NAME seq NUMBER type TYPE")
	}
	return e, nil
}

func (m manifest) String() string {
	var text strings.Builder
	for _, e := range m {
		name := quoting.AppendQuoted(nil, []byte(e.name))
		if len(name) == len(e.name)+2 && !strings.ContainsAny(e.name, " '") {
			name = []byte(e.name)
		}
		fmt.Fprintf(&text, "file %s seq %d type %s\n", name, e.seq, e.kind)
	}
	return text.String()
}

func (m manifest) lists(name string) bool {
	return slices.ContainsFunc(m, func(e entry) bool { return e.name == name })
}
