// Package surface holds what a program offers its users by name, and tells what a later version has lost.
// It reads text that its caller got from the program, and touches nothing else.
package surface

import (
	"fmt"
	"maps"
	"slices"
)

// A Surface maps each name, such as a command, to the properties that users may rely on, such as its options.
type Surface map[string][]string

// Add records a name, and any number of its properties.
func (s Surface) Add(name string, properties ...string) {
	s[name] = append(s[name], properties...)
}

// AddFields records the path of every field in a decoded JSON or YAML document as a property of name.
func (s Surface) AddFields(name string, document any) {
	s.Add(name, fields("field ", document)...)
}

func fields(path string, value any) (paths []string) {
	switch value := value.(type) {
	case map[string]any:
		for key, child := range value {
			paths = append(paths, path+"."+key)
			paths = append(paths, fields(path+"."+key, child)...)
		}
	case []any:
		for _, item := range value {
			paths = append(paths, fields(path+"[]", item)...)
		}
	}
	return paths
}

// Losses lists the names and properties that released has and today lacks. Additions are free.
func Losses(released, today Surface) (losses []string) {
	for _, name := range slices.Sorted(maps.Keys(released)) {
		kept, exists := today[name]
		if !exists {
			losses = append(losses, name+" is gone")
			continue
		}
		for _, property := range slices.Compact(slices.Sorted(slices.Values(released[name]))) {
			if !slices.Contains(kept, property) {
				losses = append(losses, fmt.Sprintf("%s has lost: %s", name, property))
			}
		}
	}
	return losses
}
