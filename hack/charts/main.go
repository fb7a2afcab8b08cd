// Charts derives the charts' CRD, RBAC rules and cache schema from config/, so that
// each is written once. Its tests render the charts.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path"

	"sigs.k8s.io/yaml"
)

//go:generate go run .

const (
	root          = "../../"
	crdPath       = root + "config/crd/bases/dragonflycache.io_dragonflycaches.yaml"
	operatorChart = root + "charts/dfcache-operator"
	cacheChart    = root + "charts/dfcache"
)

func main() {
	err := errors.Join(
		copyToChart(crdPath, "crd.yaml"),
		copyToChart(root+"config/rbac/role.yaml", "role.yaml"),
		copyToChart(root+"config/rbac/leader_election_role.yaml", "leader_election_role.yaml"),
		writeCacheSchema(),
	)
	if err != nil {
		fmt.Fprintln(os.Stderr, "charts:", err)
		os.Exit(1)
	}
}

func copyToChart(source, name string) error {
	text, err := os.ReadFile(source)
	if err != nil {
		return err
	}
	const header = "# Copied from config/ by `make generate`. DO NOT EDIT.\n"
	return os.WriteFile(path.Join(operatorChart, "files", name), append([]byte(header), text...), 0o644)
}

// schema is the part of a CRD's schema that catches a misspelt field or a wrong type.
// The API server checks the rest.
type schema struct {
	Type                 string             `json:"type,omitempty"`
	Enum                 []any              `json:"enum,omitempty"`
	Items                *schema            `json:"items,omitempty"`
	Properties           map[string]*schema `json:"properties,omitempty"`
	AdditionalProperties any                `json:"additionalProperties,omitempty"`
}

// close refuses unknown fields, and stops at depth: below it lie Kubernetes' own large types.
func (s *schema) close(depth int) {
	if depth == 0 {
		s.Items, s.Properties, s.AdditionalProperties = nil, nil, nil
		return
	}
	s.AdditionalProperties = nil
	if s.Properties != nil {
		s.AdditionalProperties = false
	}
	for _, field := range s.Properties {
		field.close(depth - 1)
	}
	if s.Items != nil {
		s.Items.close(0)
	}
}

func writeCacheSchema() error {
	text, err := os.ReadFile(crdPath)
	if err != nil {
		return err
	}
	var crd struct {
		Spec struct {
			Versions []struct {
				Schema struct{ OpenAPIV3Schema schema }
			}
		}
	}
	if err := yaml.Unmarshal(text, &crd); err != nil {
		return err
	}
	values := schema{Type: "object", Properties: map[string]*schema{
		"global":      {Type: "object"},
		"name":        {Type: "string"},
		"labels":      {Type: "object"},
		"annotations": {Type: "object"},
		"test":        {Type: "object", Properties: map[string]*schema{"image": {Type: "string"}}},
		"spec":        crd.Spec.Versions[0].Schema.OpenAPIV3Schema.Properties["spec"],
	}}
	values.close(3)
	text, err = json.MarshalIndent(values, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(path.Join(cacheChart, "values.schema.json"), append(text, '\n'), 0o644)
}
