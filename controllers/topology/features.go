package topology

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// noteFeatures puts a feature that the spec needs into use once every pod supports it. It stays in
// use while the primary does, so that a change to an older image stops at the first replica.
func (d *decision) noteFeatures() {
	var used []string
	for _, feature := range d.Needs {
		supports := func(m *Member) bool { return m.Answering() && m.Said.Supports(feature) }
		primary := d.process(d.status.Writer)
		stays := slices.Contains(d.status.Features, string(feature)) && (primary == nil || supports(primary))
		if stays || d.complete() && len(d.where(supports)) == len(d.Members) {
			used = append(used, string(feature))
		}
	}
	d.status.Features = used
}

// Lacks returns the first of the features that the pod says that it does not support, or "".
func Lacks[F ~string](m *Member, features []F) F {
	for _, feature := range features {
		if m.Said != nil && !m.Said.Supports(control.Feature(feature)) {
			return feature
		}
	}
	return ""
}
