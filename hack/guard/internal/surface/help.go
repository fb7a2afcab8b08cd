package surface

import (
	"regexp"
	"strings"
)

var (
	// flagEntry matches a flag and its description, which package flag puts on a line of its own.
	flagEntry = regexp.MustCompile(`(?m)^ +(?:(-\w), )?--?(\w[\w.-]*)(.*(?:\n    \t.*)*)`)
	// flagDefault matches the server's "[5]" and the "(default 5)" of flag and cobra, but no prose such as "(default: all)".
	flagDefault = regexp.MustCompile(`(?: \[([^\[\]]*)\]|\(default (.*)\))$`)
	// usageFlag matches the flags that the server shows only in its usage lines.
	usageFlag   = regexp.MustCompile(`(?:dfcache|\|) (--\w+)`)
	commandList = regexp.MustCompile(`(?m)Commands:\n((?:  \S.*\n)+)`)
)

// AddFlags records a command, and each flag in its help with its default and its short form.
func (s Surface) AddFlags(command, help string) {
	s.Add(command)
	for _, entry := range flagEntry.FindAllStringSubmatch(help, -1) {
		short, name, description := entry[1], command+" --"+entry[2], entry[3]
		s.Add(name)
		if short != "" {
			s.Add(name, "short form "+short)
		}
		if value := flagDefault.FindStringSubmatch(description); value != nil {
			s.Add(name, "default "+value[1]+value[2])
		}
	}
	for _, usage := range usageFlag.FindAllStringSubmatch(help, -1) {
		s.Add(command + " " + usage[1])
	}
}

// Subcommands returns the commands that a cobra program lists in its help.
func Subcommands(help string) (names []string) {
	for _, list := range commandList.FindAllStringSubmatch(help, -1) {
		for line := range strings.Lines(list[1]) {
			names = append(names, strings.Fields(line)[0])
		}
	}
	return names
}
