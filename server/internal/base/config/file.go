package config

import (
	"github.com/dragonflycache/dragonflycache/server/internal/base/quoting"

	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/dragonflycache/dragonflycache/server/internal/base/glob"
)

const maxIncludeDepth = 16

// ReadLines returns the lines of a text file as any editor may have saved it:
// UTF-8 with or without a byte order mark, or UTF-16 with one, and with any
// kind of line ending.
func ReadLines(path string) ([]string, error) {
	data, err := os.ReadFile(path) //nolint:gosec // whoever starts the server names its files
	if err != nil {
		return nil, err
	}
	return Lines(data), nil
}

// Lines is ReadLines for a file's contents.
func Lines(data []byte) []string {
	// With no byte order mark the bytes stay as they are, since a password need not be UTF-8.
	text, _, _ := transform.Bytes(unicode.BOMOverride(transform.Nop), data) // what cannot be decoded is replaced, and is no error
	content := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text))
	return strings.Split(strings.TrimSuffix(content, "\n"), "\n")
}

// SplitLine returns the words of a line of redis.conf or of an ACL file; none
// for a blank line or a comment.
func SplitLine(line string) ([]string, error) {
	line = strings.TrimSpace(line)
	if strings.HasPrefix(line, "#") {
		return nil, nil
	}
	raw, ok := quoting.Split(nil, []byte(line))
	words := make([]string, len(raw))
	for i, word := range raw {
		words[i] = string(word)
	}
	// A lone # after a value opens a comment, in which quotes need not balance.
	if i := slices.Index(words, "#"); i >= 2 {
		return words[:i], nil
	}
	if !ok {
		return nil, errors.New("unbalanced quotes")
	}
	return words, nil
}

func readFile(rows table, path string, depth int) ([]assignment, error) {
	lines, err := ReadLines(path)
	if err != nil {
		return nil, fmt.Errorf("reading the configuration: %w", err)
	}
	return readDirectives(rows, lines, path, depth)
}

func readDirectives(rows table, lines []string, source string, depth int) ([]assignment, error) {
	var batch []assignment
	for i, line := range lines {
		origin := fmt.Sprintf("%s line %d", source, i+1)
		found, err := readDirective(rows, line, origin, depth)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", origin, err)
		}
		batch = append(batch, found...)
	}
	return batch, nil
}

func readDirective(rows table, line, origin string, depth int) ([]assignment, error) {
	words, err := SplitLine(line)
	if len(words) == 0 {
		return nil, err
	}
	if strings.EqualFold(words[0], includeName) && len(words) == 2 {
		return readIncluded(rows, words[1], depth+1)
	}
	if len(words) == 1 && !rows.resembles(leadingName(words[0])) { // it may be a password on a line of its own
		return nil, errors.New("a line must hold a setting's name, a space and the value")
	}
	r, err := rows.require(words[0])
	if err != nil {
		return nil, err
	}
	a, err := r.assign(words[1:], origin)
	return []assignment{a}, err
}

// readIncluded resolves a relative pattern from the working directory, as Redis does.
func readIncluded(rows table, pattern string, depth int) ([]assignment, error) {
	if depth > maxIncludeDepth {
		return nil, errors.New("files include each other in a loop")
	}
	if glob.IsLiteral(pattern) {
		return readFile(rows, pattern, depth)
	}
	paths, err := filepath.Glob(pattern)
	if err != nil {
		return nil, fmt.Errorf("include %q: %w", pattern, err)
	}
	var batch []assignment
	for _, path := range paths {
		found, err := readFile(rows, path, depth)
		if err != nil {
			return nil, err
		}
		batch = append(batch, found...)
	}
	return batch, nil
}

// assign gives the setting the words that followed its name.
func (r Setting) assign(words []string, origin string) (assignment, error) {
	switch {
	case len(words) == 0 && r.mayBeEmpty():
		return assignment{}, fmt.Errorf(`%s needs a value; write "" for an empty one`, r.Name)
	case len(words) == 0:
		return assignment{}, fmt.Errorf("%s needs a value", r.Name)
	case len(words) > 1 && (words[0] == "=" || words[0] == ":"):
		return assignment{}, fmt.Errorf("%s: remove the %q before the value", r.Name, words[0])
	case len(words) > 1 && !r.value.manyWords:
		return assignment{}, fmt.Errorf("%s takes one value, not %d; put quotes around a value with spaces, and no space before a unit",
			r.Name, len(words))
	}
	if r.lists && len(words) > 1 {
		words = quoteWords(words) // a password may hold spaces, and a new name may be empty
	}
	return assignment{Setting: r, text: strings.Join(words, " "), origin: origin}, nil
}

func (r Setting) mayBeEmpty() bool {
	scratch, _ := Lookup(r.Name)
	return scratch.value.parse("") == nil
}

func quoteWords(words []string) []string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = string(quoting.AppendQuoted(nil, []byte(word)))
	}
	return quoted
}
