package schema

import (
	"maps"
	"slices"
)

// Examples returns values at the edges of a CRD's schema, each setting one field: every enum value, both booleans,
// each numeric bound, and every object empty. Other rules of the schema may refuse some.
func (s *Schema) Examples() []any {
	examples := slices.Clone(s.Enum)
	for _, bound := range []*float64{s.Minimum, s.Maximum} {
		if bound != nil {
			examples = append(examples, *bound)
		}
	}
	if slices.Contains(s.Type, "boolean") {
		examples = append(examples, true, false)
	}
	if slices.Contains(s.Type, "object") {
		examples = append(examples, map[string]any{})
	}
	for _, name := range slices.Sorted(maps.Keys(s.Properties)) {
		for _, value := range s.Properties[name].Examples() {
			examples = append(examples, map[string]any{name: value})
		}
	}
	return examples
}
