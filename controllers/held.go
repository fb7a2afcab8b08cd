package controllers

import (
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

const mebibyte = 1 << 20

// heldMemory returns how much data the pods must have room for while it is more than maxMemory and
// cannot be evicted, and otherwise 0. A pod made for maxMemory would be killed as it synced or loaded.
func (p *pass) heldMemory() int64 {
	spec, limit := &p.cache.Spec, p.size.MaxMemory
	if resources.Evicts(spec) || spec.ReplicaOf != nil {
		return 0
	}
	stored, _ := resource.ParseQuantity(p.cache.Status.HeldMemory) // 0 if unset
	held, used, room := stored.Value(), int64(0), int64(0)
	for _, m := range p.members {
		if m.Said != nil && m.Said.Whole {
			used, room = max(used, m.Said.Usage.UsedMemory), max(room, resources.Capacity(memoryLimit(p.pods[m.Name])))
		}
	}
	switch {
	case held <= limit && used <= limit+limit/20+mebibyte: // A full cache is a little over its limit.
		return 0
	case room > 0 && used <= limit:
		return 0
	case used > held:
		// It never falls while it is held, since each change may restart the pods.
		held = max(held, min(used+used/20+mebibyte, room)/mebibyte*mebibyte)
	}
	if held <= limit {
		return 0
	}
	return held
}
