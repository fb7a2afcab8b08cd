// Command crd finishes the generated CRD with what controller-gen's markers cannot say: some
// strings also take a whole number, and a value of the wrong type gets advice. It rewrites the file
// that it is given.
package main

import (
	"encoding/json"
	"log"
	"os"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"sigs.k8s.io/yaml"
)

type schema = apiextensionsv1.JSONSchemaProps

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: crd CRD.yaml")
	}
	if err := rewrite(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func rewrite(path string) error {
	manifest, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var crd apiextensionsv1.CustomResourceDefinition
	if err := yaml.Unmarshal(manifest, &crd); err != nil {
		return err
	}
	finish(crd.Spec.Versions[0].Schema.OpenAPIV3Schema.Properties["spec"])
	// A CRD's status is the API server's to write.
	manifest, err = yaml.Marshal(map[string]any{"apiVersion": crd.APIVersion, "kind": crd.Kind, "metadata": crd.ObjectMeta, "spec": crd.Spec})
	if err != nil {
		return err
	}
	return os.WriteFile(path, append([]byte("---\n"), manifest...), 0o644)
}

func finish(spec schema) {
	edit(spec, func(size *schema) {
		takeNumbers(size)
		advise(size, fractionOrTruth, "a size such as 1.5Gi, or a whole number of bytes")
	}, "maxMemory")
	settings := spec.Properties["config"].AdditionalProperties.Schema
	takeNumbers(settings)
	advise(settings, fractionOrTruth, "a whole number, or text: put yes, no and fractions in quotes")

	const quantity = "a whole number, or text such as '0.5' or 500m"
	for _, list := range []string{"limits", "requests"} {
		advise(spec.Properties["resources"].Properties[list].AdditionalProperties.Schema, fractionOrTruth, quantity)
	}
	for parent, fields := range map[string][]string{
		"auth": {"rotationOverlap"}, "failover": {"detectionTime", "leaseDuration", "maxPause", "stuckTimeout"},
		"persistence": {"startupWait"}, "service": {"routingDelay"},
	} {
		for _, field := range fields {
			edit(spec.Properties[parent], func(duration *schema) { advise(duration, anyNumber, "a duration with a unit, such as 30s or 10m") }, field)
		}
	}
}

func edit(parent schema, change func(*schema), name string) {
	field := parent.Properties[name]
	change(&field)
	parent.Properties[name] = field
}

func takeNumbers(field *schema) {
	field.Type, field.XIntOrString = "", true
	field.AnyOf = []schema{{Type: "integer"}, {Type: "string"}}
}

// Each of these rejects what it is named for, and passes any string.
var (
	fractionOrTruth = schema{MultipleOf: new(1.0), Not: &schema{Enum: values(true, false)}}
	anyNumber       = schema{Minimum: new(1.0), Maximum: new(0.0)}
)

// advise puts a sentence into the refusal of a value of the wrong type. The API server runs no CEL rule on
// such a value, and the list of an enum is the only text of ours that it quotes. The sentence itself, as
// a value, is left to the field's other checks.
func advise(field *schema, rejects schema, advice string) {
	field.AllOf = append(field.AllOf, schema{AnyOf: []schema{{Enum: values(advice)}, rejects}})
}

func values(all ...any) (encoded []apiextensionsv1.JSON) {
	for _, value := range all {
		raw, _ := json.Marshal(value) // strings and booleans always encode
		encoded = append(encoded, apiextensionsv1.JSON{Raw: raw})
	}
	return encoded
}
