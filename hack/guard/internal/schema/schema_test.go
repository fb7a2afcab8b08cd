package schema

import (
	"encoding/json"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"
)

const released = `
type: object
definitions:
  labels: {type: object, additionalProperties: {type: string}}
properties:
  labels: {$ref: "#/definitions/labels"}
  mode: {type: string, enum: [Automatic, Manual], default: Automatic}
  name: {type: [string, integer]}
  ports: {type: array, items: {type: object, properties: {port: {type: number}}}}
  replicas: {type: integer, minimum: 1, maximum: 9}
  size: {type: string, maxLength: 24}
  tls: {type: object, default: {}}
`

func parse(t *testing.T, text string) *Schema {
	t.Helper()
	s := &Schema{}
	if err := yaml.Unmarshal([]byte(text), s); err != nil {
		t.Fatal(err)
	}
	return s
}

func TestBreaksAfterAnEdit(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{"replicas:", "pods:", "spec.replicas is gone"},
		{"{port:", "{number:", "spec.ports[].port is gone"},
		{"[string, integer]", "string", "spec.name had the type [string integer], and has [string]"},
		{"{type: string}}", "{type: boolean}}", "spec.labels.* had the type [string], and has [boolean]"},
		{"{type: string}}", "false}", "spec.labels.* is no longer allowed"},
		{"{type: integer,", "{type: boolean,", "spec.replicas had the type [integer], and has [boolean]"},
		{"{type: number}", "{x-kubernetes-int-or-string: true}", "spec.ports[].port had the type [number], and has [integer string]"},
		{", Manual", "", "spec.mode had the enum [Automatic Manual], and has [Automatic]"},
		{"name: {", "name: {enum: [a], ", "spec.name had the enum [], and has [a]"},
		{"default: Automatic", "default: Manual", "spec.mode had the default Automatic, and has Manual"},
		{"minimum: 1", "minimum: 1, default: 2", "spec.replicas had the default <nil>, and has 2"},
		{"minimum: 1", "minimum: 2", "spec.replicas has a stricter minimum, 2"},
		{"maximum: 9", "maximum: 8", "spec.replicas has a stricter maximum, 8"},
		{"name: {", "name: {maxLength: 5, ", "spec.name has a stricter maxLength, 5"},
		{"name: {", "name: {pattern: a, ", "spec.name must now match a"},
		{"\nproperties:", "\nrequired: [name]\nproperties:", "spec.name is now required"},

		{"\nproperties:", "\nrequired: [mode]\nproperties:\n  new: {type: string, default: x}", ""},
		{"size: {type: string,", "size: {x-kubernetes-int-or-string: true, anyOf: [{type: integer}, {type: string}], minimum: 8,", ""},
		{"size: {", "size: {allOf: [{anyOf: [{enum: [advice]}, {multipleOf: 1}]}], x-kubernetes-validations: [{rule: 'true'}], ", ""},
		{"{type: integer,", "{type: number,", ""},
		{"{type: integer,", "{x-kubernetes-int-or-string: true, pattern: '%$',", ""},
		{"Manual", "Manual, Never", ""},
		{"enum: [Automatic, Manual], ", "", ""},
		{"minimum: 1, maximum: 9", "minimum: 0", ""},
		{"default: {}", "default: {new: 1}", ""},
	} {
		today := parse(t, strings.Replace(released, c.from, c.to, 1))
		if got := strings.Join(Breaks("spec", parse(t, released), today), "; "); got != c.want {
			t.Errorf("from %q to %q: got %q, want %q", c.from, c.to, got, c.want)
		}
	}
}

func TestDifferencesAllowOnlyNewFields(t *testing.T) {
	var before, after any
	if err := yaml.Unmarshal([]byte("{a: 1, b: [{c: 1}], d: x}"), &before); err != nil {
		t.Fatal(err)
	}
	if err := yaml.Unmarshal([]byte("{a: 1, b: [{c: 2, new: 1}], new: 1}"), &after); err != nil {
		t.Fatal(err)
	}
	const want = "spec.b[0].c was 1, and is 2; spec.d was x, and is <nil>"
	if got := strings.Join(Differences("spec", before, after), "; "); got != want {
		t.Errorf("got %q", got)
	}
}

func TestExamplesReachEveryEdge(t *testing.T) {
	got, err := json.Marshal(parse(t, released).Examples())
	const want = `[{},{"mode":"Automatic"},{"mode":"Manual"},{"replicas":1},{"replicas":9},{"tls":{}}]`
	if string(got) != want || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
}
