// Package schema compares two versions of a JSON schema, a CRD's or a chart's, and tells where the later one
// refuses a document that the earlier one took, or gives it another meaning. It does not judge CEL rules, changed
// patterns, or allOf, anyOf and not: those are tried on an API server. It touches nothing outside its arguments.
package schema

import (
	"encoding/json"
	"slices"
	"strings"
)

// A Schema is the part of JSON Schema that this package compares.
type Schema struct {
	Ref         string             `json:"$ref"`
	Definitions map[string]*Schema `json:"definitions"`

	Type    Types  `json:"type"`
	Enum    []any  `json:"enum"`
	Default any    `json:"default"`
	Pattern string `json:"pattern"`

	IntOrString bool `json:"x-kubernetes-int-or-string"`

	Minimum       *float64 `json:"minimum"`
	Maximum       *float64 `json:"maximum"`
	MinLength     *float64 `json:"minLength"`
	MaxLength     *float64 `json:"maxLength"`
	MinItems      *float64 `json:"minItems"`
	MaxItems      *float64 `json:"maxItems"`
	MinProperties *float64 `json:"minProperties"`
	MaxProperties *float64 `json:"maxProperties"`

	Items                *Schema            `json:"items"`
	Properties           map[string]*Schema `json:"properties"`
	Required             []string           `json:"required"`
	AdditionalProperties *Schema            `json:"additionalProperties"`

	// Forbidden is true for the schema written as false, which nothing matches.
	Forbidden bool `json:"-"`
}

// UnmarshalJSON also takes the schemas true and false.
func (s *Schema) UnmarshalJSON(text []byte) error {
	var allowed bool
	if json.Unmarshal(text, &allowed) == nil {
		s.Forbidden = !allowed
		return nil
	}
	type plain Schema
	err := json.Unmarshal(text, (*plain)(s))
	if s.IntOrString {
		s.Type = Types{"integer", "string"}
	}
	return err
}

// Types are the types that a value may have. None means any.
type Types []string

// UnmarshalJSON takes one name or a list.
func (t *Types) UnmarshalJSON(text []byte) error {
	var one string
	if json.Unmarshal(text, &one) == nil {
		*t = Types{one}
		return nil
	}
	return json.Unmarshal(text, (*[]string)(t))
}

// allow reports whether every value of the named type is allowed.
func (t Types) allow(name string) bool {
	return len(t) == 0 || slices.Contains(t, name) || name == "integer" && slices.Contains(t, "number")
}

// cover reports whether every type in other is allowed.
func (t Types) cover(other Types) bool {
	if len(other) == 0 {
		return len(t) == 0
	}
	return !slices.ContainsFunc(other, func(name string) bool { return !t.allow(name) })
}

// resolve follows a reference into the definitions of root. A missing schema allows anything.
func (s *Schema) resolve(root *Schema) *Schema {
	switch {
	case s == nil:
		return &Schema{}
	case s.Ref != "":
		return root.Definitions[strings.TrimPrefix(s.Ref, "#/definitions/")].resolve(root)
	}
	return s
}
