package topology

import (
	"slices"

	"github.com/dragonflycache/dragonflycache/server/control"
)

// noteFeatures puts a feature that the spec needs into use once every pod supports it. It stays in
// use while the primary does, so that a change to an older image stops at the first replica.
// The pods of a new cache all have one image, so those that answer speak for the rest.
func (d *decision) noteFeatures() {
	var used []string
	for _, feature := range d.Needs {
		supports := func(m *Member) bool { return m.Answering() && m.Said.Supports(feature) }
		primary := d.process(d.status.Writer)
		stays := d.uses(feature) && (primary == nil || supports(primary))
		fromStart := d.status.Epoch == 0 && d.any(supports) && len(d.where(supports)) == len(d.where((*Member).Answering))
		if stays || fromStart || d.complete() && len(d.where(supports)) == len(d.Members) {
			used = append(used, string(feature))
		}
	}
	d.status.Features = used
}

func (d *decision) uses(feature control.Feature) bool {
	return slices.Contains(d.status.Features, string(feature))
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
