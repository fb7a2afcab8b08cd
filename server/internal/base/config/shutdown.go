package config

import (
	"errors"
	"slices"
	"strings"
)

// ShutdownOptions are words of the SHUTDOWN command, in lower case.
type ShutdownOptions []string

// Has reports whether a word is among them.
func (o ShutdownOptions) Has(word string) bool { return slices.Contains(o, word) }

func shutdownOptions(p *ShutdownOptions) value {
	known := ShutdownOptions{"default", "save", "nosave", "now", "force", "safe", "failover"}
	return field(p, func(text string) (ShutdownOptions, error) {
		options := ShutdownOptions(strings.Fields(strings.ToLower(text)))
		switch {
		case len(options) == 0, slices.ContainsFunc(options, func(word string) bool { return !known.Has(word) }):
			return nil, errors.New("argument(s) must be one of the following: " + strings.Join(known, ", "))
		case options.Has("save") && options.Has("nosave"):
			return nil, errors.New("shutdown options SAVE and NOSAVE can't be used simultaneously")
		}
		return options, nil
	}, func(options ShutdownOptions) string { return strings.Join(options, " ") }).words()
}
