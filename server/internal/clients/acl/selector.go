package acl

import (
	"slices"
	"strings"
)

// Access is what a command does with a key's value, or what a pattern allows.
// A command that only asks after a key, as EXISTS does, needs neither bit.
type Access uint8

// The kinds of access.
const (
	Read Access = 1 << iota
	Write
	ReadWrite = Read | Write
)

// A ruleError is Redis's text for a bad rule.
type ruleError string

func (e ruleError) Error() string { return string(e) }

const (
	errSyntax          ruleError = "Syntax error"
	errUnknownCommand  ruleError = "Unknown command or category name in ACL"
	errFirstArg        ruleError = "Allowing first-arg of a subcommand is not supported"
	errAfterAllKeys    ruleError = "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not have any effect. Try 'resetkeys' to start with an empty list of patterns"
	errAfterAllChannel ruleError = "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not have any effect. Try 'resetchannels' to start with an empty list of channels"
	errDatabaseRange   ruleError = "The provided database ID is out of range"
	errUnmatched       ruleError = "Unmatched parenthesis in acl selector"
	errEndsSelector    ruleError = "A rule inside a selector cannot end with ')'. In a pattern, write '[)]'"
	errNoSuchPassword  ruleError = "The password you are trying to remove from the user does not exist"
	errBadHash         ruleError = "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters"
)

// A Selector is one set of permissions. A request must fit within one of a
// user's selectors as a whole.
type Selector struct {
	catalog *Catalog

	startsFromAll bool     // whether commandRules follow +@all or -@all
	commandRules  []string // as they are shown
	allowed       []bool   // by place in the catalog
	firstArgs     []string // "select|0": a denied command, allowed with that argument

	allKeys     bool
	keys        []keyPattern
	allChannels bool
	channels    []string
	databases   databases
}

type keyPattern struct {
	glob   string
	access Access
}

func (s Selector) clone() Selector {
	s.commandRules, s.allowed = slices.Clone(s.commandRules), slices.Clone(s.allowed)
	s.firstArgs, s.keys, s.channels = slices.Clone(s.firstArgs), slices.Clone(s.keys), slices.Clone(s.channels)
	return s
}

func (s *Selector) apply(rule string) error {
	switch strings.ToLower(rule) {
	case "allkeys", "~*":
		s.allKeys, s.keys = true, nil
	case "resetkeys":
		s.allKeys, s.keys = false, nil
	case "allchannels", "&*":
		s.allChannels, s.channels = true, nil
	case "resetchannels":
		s.allChannels, s.channels = false, nil
	case "allcommands", "+@all":
		s.resetCommands(true)
	case "nocommands", "-@all":
		s.resetCommands(false)
	case "alldbs":
		s.databases = databases{}
	case "resetdbs":
		s.databases = databases{limited: true}
	case "":
		return errSyntax
	default:
		return s.applyPrefixed(rule)
	}
	return nil
}

func (s *Selector) applyPrefixed(rule string) error {
	if strings.ContainsAny(rule, " \t\n\v\f\r\x00") {
		return errSyntax
	}
	if list, ok := strings.CutPrefix(strings.ToLower(rule), "db="); ok {
		var err error
		s.databases, err = parseDatabases(list)
		return err
	}
	switch rule[0] {
	case '~', '%':
		return s.addKeyPattern(rule)
	case '&':
		if s.allChannels {
			return errAfterAllChannel
		}
		if !slices.Contains(s.channels, rule[1:]) {
			s.channels = append(s.channels, rule[1:])
		}
		return nil
	case '+', '-':
		return s.addCommandRule(strings.ToLower(rule))
	}
	return errSyntax
}

func (s *Selector) addKeyPattern(rule string) error {
	if s.allKeys {
		return errAfterAllKeys
	}
	prefix, glob, _ := strings.Cut(rule, "~")
	access, ok := map[string]Access{"": ReadWrite, "%R": Read, "%W": Write, "%RW": ReadWrite, "%WR": ReadWrite}[strings.ToUpper(prefix)]
	if !ok {
		return errSyntax
	}
	i := slices.IndexFunc(s.keys, func(p keyPattern) bool { return p.glob == glob })
	if i < 0 {
		i, s.keys = len(s.keys), append(s.keys, keyPattern{glob: glob})
	}
	s.keys[i].access |= access
	if s.keys[i] == (keyPattern{"*", ReadWrite}) {
		s.allKeys, s.keys = true, nil
	}
	return nil
}

func (s *Selector) resetCommands(allow bool) {
	s.startsFromAll, s.commandRules, s.firstArgs = allow, nil, nil
	s.allowed = slices.Repeat([]bool{allow}, len(s.catalog.commands))
}

func (s *Selector) addCommandRule(rule string) error {
	allow, target := rule[0] == '+', rule[1:]
	places := s.catalog.selected(target)
	if len(places) == 0 && !s.catalog.knows(target) {
		if err := s.addFirstArg(allow, target); err != nil {
			return err
		}
	} else if len(places) == 0 {
		s.firstArgs = slices.DeleteFunc(s.firstArgs, func(f string) bool { return f == target })
		_ = s.addFirstArg(allow, target) // it succeeds only for a parent that takes any subcommand, as CLUSTER does
	}
	for _, i := range places {
		s.allowed[i] = allow
		s.firstArgs = slices.DeleteFunc(s.firstArgs, func(f string) bool { return within(f, s.catalog.commands[i].Name) })
	}
	s.commandRules = slices.DeleteFunc(s.commandRules, func(old string) bool { return within(old[1:], target) })
	s.commandRules = append(s.commandRules, rule)
	return nil
}

func (s *Selector) addFirstArg(allow bool, target string) error {
	bar := strings.LastIndexByte(target, '|')
	if !allow || bar < 0 {
		return errUnknownCommand
	}
	command := target[:bar]
	switch count := len(s.catalog.selected(command)); {
	case count == 0 || strings.HasPrefix(command, "@"):
		return errUnknownCommand
	case strings.Contains(command, "|"):
		return errFirstArg
	case bar == len(target)-1:
		return errSyntax
	case count > 1: // it has subcommands, and this is not one
		return errUnknownCommand
	}
	if !slices.Contains(s.firstArgs, target) {
		s.firstArgs = append(s.firstArgs, target)
	}
	return nil
}

// Commands returns the command rules, as ACL GETUSER shows them.
func (s *Selector) Commands() string {
	start := "-@all"
	if s.startsFromAll {
		start = "+@all"
	}
	return strings.Join(append([]string{start}, s.commandRules...), " ")
}

// Keys returns the key patterns, as ACL GETUSER shows them.
func (s *Selector) Keys() string {
	if s.allKeys {
		return "~*"
	}
	words := make([]string, len(s.keys))
	for i, p := range s.keys {
		words[i] = [...]string{Read: "%R~", Write: "%W~", ReadWrite: "~"}[p.access] + p.glob
	}
	return strings.Join(words, " ")
}

// Channels returns the channel patterns, as ACL GETUSER shows them.
func (s *Selector) Channels() string {
	if s.allChannels {
		return "&*"
	}
	if len(s.channels) == 0 {
		return ""
	}
	return "&" + strings.Join(s.channels, " &")
}

// String returns rules that rebuild the selector.
func (s *Selector) String() string {
	parts := []string{s.Keys(), "resetchannels", s.Channels(), s.Databases(), s.Commands()}
	if s.allChannels {
		parts[1] = ""
	}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " ")
}
