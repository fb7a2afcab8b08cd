package acl

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
)

// Lines returns a line for each user, as in ACL LIST and an ACL file.
func (u *Users) Lines() []string {
	var lines []string
	for _, user := range u.All() {
		lines = append(lines, "user "+user.Name+" "+user.Rules().String())
	}
	return lines
}

// SaveFile writes the users, with passwords hashed, over an ACL file.
func (u *Users) SaveFile(path string) error {
	lines := slices.DeleteFunc(u.Lines(), func(line string) bool {
		return u.DefaultSetBy != "" && strings.HasPrefix(line, "user "+DefaultUser+" ")
	})
	return config.ReplaceFile(path, strings.Join(lines, "\n")+"\n")
}

// LoadFile replaces the users with those of an ACL file. As in Redis, its words
// are never quoted. Lines that start with # are comments.
func (u *Users) LoadFile(path string) error { return u.loadFile(path, false) }

// MergeFile is LoadFile that keeps the run-time users whom the file does not name.
func (u *Users) MergeFile(path string) error { return u.loadFile(path, true) }

func (u *Users) loadFile(path string, keepRuntime bool) error {
	lines, err := config.ReadLines(path)
	if err != nil {
		return err
	}
	definitions, err := parseFile(lines, path+":")
	if err != nil {
		return err
	}
	return u.declare(definitions, keepRuntime)
}

// CheckFile returns the first reason why LoadFile would refuse these contents, naming its line. It quotes
// only a misspelt name, since any other word may be a password and the reason is shown to those who cannot read the file.
func (u *Users) CheckFile(contents []byte) error {
	definitions, err := parseFile(config.Lines(contents), "line ")
	if err != nil {
		return err
	}
	describe := func(d Definition, cause error) error {
		if bad, ok := errors.AsType[*RuleError](cause); ok && u.catalog.isSlip(bad.Rule) {
			return fmt.Errorf("%w: %q", unquotedError(d, cause), bad.Rule)
		}
		return unquotedError(d, cause)
	}
	if _, errs := u.compile(definitions, describe); len(errs) > 0 {
		return errs[0]
	}
	return nil
}

// parseFile gives each definition an origin of where and its line number.
func parseFile(lines []string, where string) (definitions []Definition, err error) {
	for i, line := range lines {
		origin := fmt.Sprint(where, i+1)
		words := strings.FieldsFunc(line, func(r rune) bool { return r == ' ' || r == '\t' })
		if len(words) == 0 || words[0][0] == '#' {
			continue
		}
		if len(words) < 2 || !strings.EqualFold(words[0], "user") {
			return nil, errors.New(origin + " should start with user keyword followed by the username" + invisibleIn(line))
		}
		definitions = append(definitions, Definition{words[1], words[2:], origin})
	}
	return definitions, nil
}

// LoadDirectives replaces the users with those of the user setting.
func (u *Users) LoadDirectives(setting string) error {
	var definitions []Definition
	for line := range strings.Lines(setting) {
		words, err := config.SplitLine(line)
		if err != nil {
			return fmt.Errorf("user: %w", err)
		}
		if len(words) > 0 {
			definitions = append(definitions, Definition{words[0], words[1:], "user " + hidePasswords(words[0])})
		}
	}
	return u.Replace(definitions)
}

// definitionError goes to the log. A word that is no rule at all may be a
// password that lacks its >, so it is given by position.
func definitionError(d Definition, cause error) error {
	if bad, ok := errors.AsType[*RuleError](cause); ok && !errors.Is(bad.Cause, errSyntax) && !errors.Is(bad.Cause, errBadHash) {
		return fmt.Errorf("%s: Error in applying operation '%s': %w", d.Origin, bad.Rule, bad.Cause)
	}
	return unquotedError(d, cause)
}

func unquotedError(d Definition, cause error) error {
	var bad *RuleError
	if !errors.As(cause, &bad) {
		if errors.Is(cause, errUnmatched) {
			cause = errUnmatched
		}
		return fmt.Errorf("%s: %w", d.Origin, cause)
	}
	position := 1 + slices.IndexFunc(d.Rules, func(word string) bool {
		first, _, _ := strings.Cut(bad.Rule, " ")
		return hidePasswords(word) == first
	})
	return fmt.Errorf("%s: rule %d: %w%s", d.Origin, position, bad.Cause, invisibleIn(bad.Rule))
}

// invisibleIn names a character that an editor does not show, such as a no-break space copied from a web page.
func invisibleIn(text string) string {
	for _, c := range text {
		if !unicode.IsPrint(c) && c != '\t' {
			return fmt.Sprintf("; it holds the invisible character %U", c)
		}
	}
	return ""
}
