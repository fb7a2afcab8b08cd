package config

import (
	"fmt"
	"regexp"
	"strings"
)

const envPrefix = "DFCACHE_"

// A CommandLine is what the arguments and the environment ask of a server, in
// the form that Load takes.
type CommandLine struct {
	File      string
	Overrides map[string]string
	// UnknownVariables start with DFCACHE_ and resemble no setting.
	UnknownVariables []string
}

// ParseCommandLine reads "[FILE] [--name value...]..." and the DFCACHE_*
// entries of environ. Flags override variables.
//
// No flag library serves here, since Redis lets a value run over several
// arguments (--replicaof host port) and Dragonfly lets a switch have none.
func ParseCommandLine(args, environ []string) (CommandLine, error) {
	line := CommandLine{Overrides: map[string]string{}}
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		line.File, args = args[0], args[1:]
	}
	scratch := Defaults()
	rows := scratch.table()
	variables, err := line.readVariables(rows, environ)
	if err != nil {
		return line, err
	}
	flags, err := readFlags(rows, args)
	if err != nil {
		return line, err
	}
	for _, batch := range [][]assignment{variables, accumulate(flags)} {
		if failed, err := scratch.apply(batch); err != nil {
			return line, failed.explain(err)
		}
		line.override(batch)
	}
	return line, nil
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
			if text != "" {
				batch = append(batch, assignment{Setting: r, text: text, origin: variable})
			}
			continue
		}
		// Other tools may share the prefix, so only a near miss is an error.
		if _, edits := rows.nearest(name); edits <= len(name)/4 || refusal(name) != "" {
			return nil, fmt.Errorf("%s: %w", variable, err)
		}
		c.UnknownVariables = append(c.UnknownVariables, variable)
	}
	return batch, nil
}

func readFlags(rows table, args []string) ([]assignment, error) {
	var batch []assignment
	for len(args) > 0 {
		flag, text, joined := strings.Cut(args[0], "=")
		if !strings.HasPrefix(flag, "--") {
			return nil, fmt.Errorf("unexpected argument %q; flags start with --, and a configuration file comes first", flag)
		}
		var words []string
		if joined {
			words = append(words, text)
		}
		for args = args[1:]; len(args) > 0 && !strings.HasPrefix(args[0], "--"); args = args[1:] {
			words = append(words, args[0])
		}
		a, err := readFlag(rows, flag, words)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", flag, err)
		}
		batch = append(batch, a)
	}
	return batch, nil
}

func readFlag(rows table, flag string, words []string) (assignment, error) {
	r, err := rows.require(flag[2:])
	if len(words) == 0 && r.value.isSwitch {
		words = []string{"yes"}
	}
	if err != nil {
		name, negated := strings.CutPrefix(flag, "--no")
		if r, _ = rows.find(strings.TrimPrefix(name, "-")); !negated || !r.value.isSwitch || len(words) > 0 {
			return assignment{}, err
		}
		words = []string{"no"}
	}
	return r.assign(words, flag)
}
