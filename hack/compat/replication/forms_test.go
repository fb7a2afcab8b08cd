//go:build compat

package replication

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// A form is one way to write a command.
type form struct {
	words   []string
	mayStop bool
	moved   bool // an option is out of its documented place
}

// A part is a word of a template, or what was picked from a choice or an option.
type part struct {
	text     string
	optional bool
}

var templatePart = regexp.MustCompile(`\[[^\]]*\]|<.*?>(?: |$)|\S+`)

func readLines(t *testing.T, path string) []string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return slices.DeleteFunc(strings.Split(string(data), "\n"), func(line string) bool { return line == "" || line[0] == '#' })
}

// formsOf expands a line of testdata/writes.txt.
func formsOf(line string) (forms []form) {
	template, mayStop := strings.CutPrefix(line, "! ")
	seen := map[string]bool{}
	add := func(parts []part, moved bool) {
		var words []string
		for _, p := range parts {
			words = append(words, strings.Fields(p.text)...)
		}
		if text := strings.Join(words, " "); !seen[text] {
			seen[text] = true
			forms = append(forms, form{words, mayStop, moved})
		}
	}
	all := combinations(templatePart.FindAllString(template, -1))
	for _, parts := range all {
		add(parts, false)
	}
	for _, parts := range all {
		for _, moved := range rearrangements(parts) {
			add(moved, true)
		}
	}
	return forms
}

func combinations(template []string) (all [][]part) {
	if len(template) == 0 {
		return [][]part{nil}
	}
	first, rest := strings.TrimSpace(template[0]), combinations(template[1:])
	choices, optional := []string{first}, first[0] == '['
	if optional || first[0] == '<' {
		choices = strings.Split(first[1:len(first)-1], "|")
	}
	if optional {
		all = slices.Clone(rest)
	}
	for _, choice := range choices {
		for _, tail := range rest {
			all = append(all, append([]part{{choice, optional}}, tail...))
		}
	}
	return all
}

// rearrangements puts each option right after the key, at the end, and in both its own place and at the end.
func rearrangements(parts []part) (all [][]part) {
	for i, p := range parts {
		if p.optional {
			without := slices.Concat(parts[:i], parts[i+1:])
			at := min(2, len(without))
			all = append(all, slices.Concat(without[:at], []part{p}, without[at:]), append(without, p), append(slices.Clone(parts), p))
		}
	}
	return all
}
