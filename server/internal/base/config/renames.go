package config

import (
	"errors"
	"strings"
)

// A Rename is one rename-command directive. An empty To turns the command off.
type Rename struct{ From, To string }

// renames reads a directive from each line. The errors quote nothing, since a new name is a secret.
func renames(p *[]Rename) value {
	return field(p, func(text string) ([]Rename, error) {
		var all []Rename
		for line := range strings.Lines(text) {
			words, err := SplitLine(line)
			if err != nil || len(words) != 2 {
				return nil, errors.New(`argument must be a command and its new name, or a command and "" to turn it off`)
			}
			all = append(all, Rename{words[0], words[1]})
		}
		return all, nil
	}, func(all []Rename) string {
		var lines []string
		for _, r := range all {
			lines = append(lines, strings.Join(quoteWords([]string{r.From, r.To}), " "))
		}
		return strings.Join(lines, "\n")
	}).words()
}
