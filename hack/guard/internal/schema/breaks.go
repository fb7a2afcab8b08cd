package schema

import (
	"fmt"
	"maps"
	"slices"
)

// Breaks lists what today has taken away from released. Each line starts with the field's path below name.
func Breaks(name string, released, today *Schema) []string {
	c := comparison{releasedRoot: released, todayRoot: today}
	c.compare(name, released, today)
	return c.breaks
}

type comparison struct {
	releasedRoot, todayRoot *Schema
	breaks                  []string
}

func (c *comparison) report(path, format string, args ...any) {
	c.breaks = append(c.breaks, path+" "+fmt.Sprintf(format, args...))
}

func (c *comparison) compare(path string, released, today *Schema) {
	if released == nil && today == nil {
		return
	}
	released, today = released.resolve(c.releasedRoot), today.resolve(c.todayRoot)
	if released.Forbidden {
		return
	}
	if today.Forbidden {
		c.report(path, "is no longer allowed")
		return
	}
	if !today.Type.cover(released.Type) {
		c.report(path, "had the type %v, and has %v", released.Type, today.Type)
	}
	if narrowed(released.Enum, today.Enum) {
		c.report(path, "had the enum %v, and has %v", released.Enum, today.Enum)
	}
	if len(Differences(path, released.Default, today.Default)) > 0 {
		c.report(path, "had the default %v, and has %v", released.Default, today.Default)
	}
	if released.Type.allow("string") && released.Pattern == "" && today.Pattern != "" {
		c.report(path, "must now match %s", today.Pattern)
	}
	c.compareBounds(path, released, today)
	c.compareFields(path, released, today)
	c.compare(path+"[]", released.Items, today.Items)
	c.compare(path+".*", released.AdditionalProperties, today.AdditionalProperties)
}

// narrowed reports whether an enum has lost a choice. An empty one allows anything.
func narrowed(released, today []any) bool {
	if len(today) == 0 {
		return false
	}
	return len(released) == 0 || slices.ContainsFunc(released, func(choice any) bool { return !slices.Contains(today, choice) })
}

func (c *comparison) compareBounds(path string, released, today *Schema) {
	const lower, upper = 1, -1
	for _, bound := range []struct {
		name, forType   string
		inwards         float64
		released, today *float64
	}{
		{"minimum", "integer", lower, released.Minimum, today.Minimum},
		{"maximum", "integer", upper, released.Maximum, today.Maximum},
		{"minLength", "string", lower, released.MinLength, today.MinLength},
		{"maxLength", "string", upper, released.MaxLength, today.MaxLength},
		{"minItems", "array", lower, released.MinItems, today.MinItems},
		{"maxItems", "array", upper, released.MaxItems, today.MaxItems},
		{"minProperties", "object", lower, released.MinProperties, today.MinProperties},
		{"maxProperties", "object", upper, released.MaxProperties, today.MaxProperties},
	} {
		// A bound on a type that the release refused takes nothing away.
		if bound.today == nil || !released.Type.allow(bound.forType) {
			continue
		}
		if bound.released == nil || (*bound.today-*bound.released)*bound.inwards > 0 {
			c.report(path, "has a stricter %s, %v", bound.name, *bound.today)
		}
	}
}

func (c *comparison) compareFields(path string, released, today *Schema) {
	for _, name := range slices.Sorted(maps.Keys(released.Properties)) {
		if field, exists := today.Properties[name]; exists {
			c.compare(path+"."+name, released.Properties[name], field)
		} else {
			c.report(path+"."+name, "is gone")
		}
	}
	for _, name := range today.Required {
		// An API server fills in defaults before it validates.
		if !slices.Contains(released.Required, name) && today.Properties[name].resolve(c.todayRoot).Default == nil {
			c.report(path+"."+name, "is now required")
		}
	}
}
