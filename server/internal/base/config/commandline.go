package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

const envPrefix = "DFCACHE_"

// peerPrograms start the arguments of a container whose image was Redis's or Valkey's.
var peerPrograms = []string{"redis-server", "valkey-server"}

// A CommandLine is what the arguments and the environment ask of a server, in
// the form that Load takes.
type CommandLine struct {
	File      string
	Overrides map[string]string
	// UnknownVariables start with DFCACHE_ and resemble no setting.
	UnknownVariables []string
}

// ParseCommandLine reads "[FILE] [--name value...]..." and the DFCACHE_*
// entries of environ. Flags override variables. A first or last "-" adds the lines of standard input.
//
// No flag library serves here, since Redis lets a value run over several
// arguments (--replicaof host port) and Dragonfly lets a switch have none.
func ParseCommandLine(args, environ []string) (CommandLine, error) {
	line := CommandLine{Overrides: map[string]string{}}
	scratch := Defaults()
	rows := scratch.table()
	first := 0
	if len(args) > 0 && slices.Contains(peerPrograms, args[0]) {
		first++
	}
	if first < len(args) && rows.isFileName(args[first]) {
		line.File = args[first]
		first++
	}
	variables, err := line.readVariables(rows, environ)
	if err != nil {
		return line, err
	}
	flags, err := readArguments(rows, args, first)
	if err != nil {
		return line, err
	}
	flags = accumulate(flags)
	keepListed(variables, flags)
	for _, batch := range [][]assignment{variables, flags} {
		if failed, err := scratch.apply(batch); err != nil {
			return line, failed.explain(err)
		}
		line.override(batch)
	}
	return line, nil
}

// isFileName tells the first argument from a flag that has lost its dashes, or several flags in one argument.
func (t table) isFileName(arg string) bool {
	if strings.HasPrefix(arg, "-") {
		return false
	}
	if _, err := os.Stat(arg); err == nil { //nolint:gosec // whoever starts the server names its files
		return true
	}
	text := strings.TrimLeftFunc(arg, func(c rune) bool { return unicode.In(c, unicode.Dash, unicode.White_Space, unicode.Quotation_Mark) })
	name := leadingName(text)
	_, known := t.find(name)
	return !t.holdsFlag(arg) && (!known || strings.IndexAny(text[len(name):], " \t=:") != 0)
}

// holdsFlag reports whether a flag follows the first word of text.
func (t table) holdsFlag(text string) bool {
	words := strings.Fields(text)
	return len(words) > 1 && slices.ContainsFunc(words[1:], func(word string) bool {
		_, known := t.find(leadingName(strings.TrimPrefix(word, "--")))
		return isFlag(word) && known
	})
}

func (c *CommandLine) override(batch []assignment) {
	for _, a := range batch {
		if a.Name == cacheModeName || a.Name == policyName {
			delete(c.Overrides, cacheModeName)
			delete(c.Overrides, policyName)
		}
	}
	for _, a := range batch {
		c.Overrides[a.Name] = a.text
	}
}

// serviceLink matches what Kubernetes puts in every pod's environment for a
// Service named dfcache or dfcache-something.
var serviceLink = regexp.MustCompile(`^\w*_(SERVICE_(HOST|PORT\w*)=|PORT_\d+_(TCP|UDP)\w*=|PORT=(tcp|udp)://)`)

func (c *CommandLine) readVariables(rows table, environ []string) ([]assignment, error) {
	var batch []assignment
	for _, entry := range environ {
		variable, text, _ := strings.Cut(entry, "=")
		name, ours := strings.CutPrefix(variable, envPrefix)
		if !ours || serviceLink.MatchString(entry) {
			continue
		}
		r, err := rows.require(name)
		if err == nil {
			// Compose files and charts leave variables empty to mean "not set".
			if !r.Secret && rows.holdsFlag(text) {
				return nil, fmt.Errorf("%s holds a flag; give each setting its own variable", variable)
			}
			if text != "" {
				batch = append(batch, assignment{Setting: r, text: text, origin: variable})
			}
			continue
		}
		// Other tools may share the prefix, so only a near miss is an error.
		variable = envPrefix + rows.shownName(name)
		if rows.resembles(leadingName(name)) {
			return nil, fmt.Errorf("%s: %w", variable, err)
		}
		c.UnknownVariables = append(c.UnknownVariables, variable)
	}
	return batch, nil
}

var errSeveralFlags = errors.New("several flags are in one argument; give each its own")

func isFlag(arg string) bool { return strings.HasPrefix(arg, "--") }

// readArguments reads what follows the file. As in Redis, flags override standard input wherever the "-" stands.
func readArguments(rows table, args []string, next int) ([]assignment, error) {
	switch last := len(args) - 1; {
	case next > last:
		return nil, nil
	case args[next] == "-":
		next++
	case args[last] == "-" && !rows.awaitsValue(args[last-1]):
		args = args[:last]
	default:
		return readFlags(rows, args, next)
	}
	input, err := io.ReadAll(os.Stdin)
	if err != nil {
		return nil, fmt.Errorf("reading the configuration: %w", err)
	}
	piped, err := readDirectives(rows, Lines(input), "standard input", 0)
	if err != nil {
		return nil, err
	}
	flags, err := readFlags(rows, args, next)
	return append(piped, flags...), err
}

// awaitsValue reports whether arg is a flag that cannot stand alone.
func (t table) awaitsValue(arg string) bool {
	r, known := t.find(strings.TrimPrefix(arg, "--"))
	return isFlag(arg) && known && !r.value.isSwitch && r.Name != "save"
}

// isDashedValue reports whether arg, which starts as a flag does, is the value of the flag before it.
func (t table) isDashedValue(before, arg string) bool {
	name := leadingName(arg[len("--"):])
	return t.awaitsValue(before) && name != includeName && !t.resembles(name) && !t.resembles(strings.TrimPrefix(name, "no"))
}

func readFlags(rows table, args []string, next int) ([]assignment, error) {
	var batch []assignment
	for next < len(args) {
		if !isFlag(args[next]) {
			cause := errors.New("flags start with --, and a configuration file comes first")
			if rows.holdsFlag(args[next]) {
				cause = errSeveralFlags
			}
			return nil, fmt.Errorf("argument %d is unexpected: %w", next+1, cause)
		}
		name, words, err := splitFlag(args[next])
		for next++; next < len(args) && (!isFlag(args[next]) || rows.isDashedValue(args[next-1], args[next])); next++ {
			words = append(words, args[next])
		}
		found := make([]assignment, 1)
		switch {
		case err != nil:
		case !strings.EqualFold(name, includeName):
			found[0], err = readFlag(rows, name, words)
		case len(words) == 1:
			found, err = readIncluded(rows, words[0], 1)
		default:
			err = errors.New("it takes one file or pattern")
		}
		if err != nil {
			return nil, fmt.Errorf("--%s: %w", rows.shownName(name), err)
		}
		batch = append(batch, found...)
	}
	return batch, nil
}

// splitFlag reads "--name", "--name=value" or, as Redis does, "--name value" with the quoting of a file.
func splitFlag(arg string) (name string, words []string, err error) {
	text := arg[len("--"):]
	end := strings.IndexAny(text, "= \t\r\n")
	if end < 0 {
		return text, nil, nil
	}
	if text[end] == '=' {
		return text[:end], []string{text[end+1:]}, nil
	}
	words, err = SplitLine("name" + text[end:])
	if err != nil {
		return text[:end], nil, err
	}
	return text[:end], words[1:], nil
}

func readFlag(rows table, name string, words []string) (assignment, error) {
	r, err := rows.require(name)
	switch {
	case err != nil:
		positive, negated := strings.CutPrefix(name, "no")
		r, _ = rows.find(strings.TrimPrefix(positive, "-"))
		if !negated || !r.value.isSwitch || len(words) > 0 {
			return assignment{}, err
		}
		words = []string{"no"}
	case len(words) == 0 && r.value.isSwitch:
		words = []string{"yes"}
	case len(words) == 0 && r.Name == "save": // what a shell leaves of --save $EMPTY
		words = []string{""}
	case (!r.Secret || len(words) > 1) && rows.holdsFlag(name+" "+strings.Join(words, " ")):
		return assignment{}, errSeveralFlags
	}
	return r.assign(words, "--"+name)
}
