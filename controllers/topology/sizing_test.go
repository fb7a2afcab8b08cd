package topology

import (
	"testing"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

func TestMemoryIsHeldUntilThePrimarysDataFits(t *testing.T) {
	const limit = 20 * mebibyte
	for name, c := range map[string]struct {
		stored, heardFrom string
		used, want        int64
	}{
		"a full cache":                      {"", "primary", limit + limit/20, 0},
		"more than a load would take":       {"", "primary", limit + limit/20 + 1, 23 * mebibyte},
		"it has shrunk, but not enough":     {"100Mi", "primary", limit + 1, 100 * mebibyte},
		"it fits":                           {"100Mi", "primary", limit, 0},
		"another pod has an older snapshot": {"100Mi", "other", mebibyte, 100 * mebibyte},
	} {
		cache := &v1alpha1.DragonflyCache{}
		cache.Spec.CacheMode = new(false)
		cache.Status.HeldMemory, cache.Status.Writer = c.stored, &v1alpha1.Writer{BootID: "primary"}
		said := &control.Status{BootID: c.heardFrom, Whole: true, Usage: control.Usage{UsedMemory: c.used}}
		if got := HeldMemory(cache, []Member{{Said: said, MemoryLimit: 1 << 30}}, limit); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
