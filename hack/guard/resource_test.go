//go:build guard

package guard

import (
	"encoding/json"
	"testing"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"

	"github.com/dragonflycache/dragonflycache/hack/guard/internal/schema"
	"github.com/dragonflycache/dragonflycache/hack/guard/internal/surface"
)

func (b build) crd(t *testing.T) *apiextensionsv1.CustomResourceDefinition {
	t.Helper()
	file := b.files(t, "config/crd/bases/*_dragonflycaches.yaml")[0]
	return decode[*apiextensionsv1.CustomResourceDefinition](t, readFile(t, file))
}

// schemas returns the schema of each version that a CRD serves.
func schemas(t *testing.T, crd *apiextensionsv1.CustomResourceDefinition) map[string]*schema.Schema {
	t.Helper()
	served := map[string]*schema.Schema{}
	for _, version := range crd.Spec.Versions {
		if version.Served {
			text, err := json.Marshal(version.Schema.OpenAPIV3Schema)
			check(t, err)
			served[version.Name] = decode[*schema.Schema](t, string(text))
		}
	}
	return served
}

func TestResourceFieldsAreKept(t *testing.T) {
	forEachRelease(t, func(t *testing.T, released build) {
		now := schemas(t, today.crd(t))
		for version, before := range schemas(t, released.crd(t)) {
			if now[version] == nil {
				t.Fatalf("%s is no longer served", version)
			}
			report(t, schema.Breaks(version, before, now[version]))
		}
	})
}

func TestResourceNamesAndColumnsAreKept(t *testing.T) {
	expectNothingLost(t, func(t *testing.T, b build) surface.Surface {
		crd, names := b.crd(t), surface.Surface{}
		names.Add(crd.Name, "kind "+crd.Spec.Names.Kind, "scope "+string(crd.Spec.Scope))
		for _, short := range crd.Spec.Names.ShortNames {
			names.Add(crd.Name, "short name "+short)
		}
		for _, version := range crd.Spec.Versions {
			for _, column := range version.AdditionalPrinterColumns {
				names.Add(version.Name, "column "+column.Name)
			}
			subresources, err := json.Marshal(version.Subresources)
			check(t, err)
			names.AddFields(version.Name+" subresources", decode[any](t, string(subresources)))
		}
		return names
	})
}
