package topology

import (
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

const mebibyte = 1 << 20

// safeMaxMemory is the spec's maxMemory, or less while any pod is too small. All pods get the same,
// because a replica must hold whatever its primary does.
func (d *decision) safeMaxMemory() int64 {
	safe := d.Size.MaxMemory
	for _, m := range d.Members {
		if m.MemoryLimit > 0 {
			safe = min(safe, resources.Capacity(m.MemoryLimit))
		}
	}
	return safe
}

// tooSmall returns the pods to resize in place. One that is due a restart gets its size from that.
func (d *decision) tooSmall() []*Member {
	return d.where(func(m *Member) bool { return !m.Terminating && !m.OtherRevision && m.MemoryLimit < d.Size.Limit })
}

// HeldMemory returns how much data the pods must have room for while it is more than maxMemory and
// cannot be evicted, and otherwise 0. A pod made for maxMemory would be killed as it synced or loaded.
// It is decided before the rest, because the pods' size decides which of them are outdated.
func HeldMemory(cache *v1alpha1.DragonflyCache, members []Member, maxMemory int64) int64 {
	if resources.Evicts(&cache.Spec) || cache.Spec.ReplicaOf != nil {
		return 0
	}
	stored, _ := resource.ParseQuantity(cache.Status.HeldMemory) // 0 if unset
	held := stored.Value()
	var used, room int64
	var primaryHeard bool // Any other pod may have an older, smaller copy.
	for _, m := range members {
		if m.Said != nil && m.Said.Whole {
			used = max(used, m.Said.Usage.UsedMemory)
			room = max(room, resources.Capacity(m.MemoryLimit))
			primaryHeard = primaryHeard || m.Runs(cache.Status.Writer)
		}
	}
	switch {
	case held <= maxMemory && used <= maxMemory+maxMemory/20: // A full cache is a little over its limit, and a load allows as much.
		return 0
	case primaryHeard && used <= maxMemory:
		return 0
	case used > held:
		// It never falls while it is held, since each change may restart the pods.
		held = max(held, min(used+used/20+mebibyte, room)/mebibyte*mebibyte)
	}
	if held <= maxMemory {
		return 0
	}
	return held
}
