package resources

import (
	"math"

	corev1 "k8s.io/api/core/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

const (
	mebibyte         = 1 << 20
	defaultMaxMemory = 256 * mebibyte
	// A server needs this and a tenth of maxmemory besides its data. The CRD's rule says the same.
	fixedOverhead = 48 * mebibyte
	maxThreads    = 64
)

// Size is how much memory and how many threads each pod has.
type Size struct {
	MaxMemory int64
	// Limit is the container's memory request and limit.
	Limit   int64
	Threads int64
	// Held is how much data a pod must have room for, if that is more than MaxMemory.
	Held int64
}

// Holding returns the size with room for data that is larger than MaxMemory, and cannot be evicted.
func (s Size) Holding(data int64) Size {
	s.Held = data
	if data > Capacity(s.Limit) {
		s.Limit = (data + data/10 + fixedOverhead + mebibyte) / mebibyte * mebibyte
	}
	return s
}

// SetsLimit reports whether the container's memory is the user's choice, and not derived.
func SetsLimit(spec *v1alpha1.DragonflyCacheSpec) bool {
	return limitOrRequest(spec, corev1.ResourceMemory) > 0
}

// SizeOf derives what the spec leaves out.
func SizeOf(spec *v1alpha1.DragonflyCacheSpec) (Size, error) {
	size := Size{Threads: threads(spec), Limit: (limitOrRequest(spec, corev1.ResourceMemory) + 999) / 1000}
	switch {
	case spec.MaxMemory != "":
		var err error
		size.MaxMemory, err = spec.MaxMemory.Bytes()
		if err != nil {
			return size, err
		}
	case size.Limit > 0:
		size.MaxMemory = min(size.Limit/5*4, Capacity(size.Limit)) / mebibyte * mebibyte
	default:
		size.MaxMemory = defaultMaxMemory
	}
	if size.Limit == 0 {
		needed := math.Max(float64(size.MaxMemory)*1.25, float64(size.MaxMemory)*1.1+fixedOverhead+1)
		size.Limit = int64(math.Ceil(needed/mebibyte)) * mebibyte
	}
	return size, nil
}

// Capacity is the highest maxmemory that a container with this memory limit can hold.
func Capacity(limit int64) int64 { return max(mebibyte, (limit-fixedOverhead)*10/11) }

func threads(spec *v1alpha1.DragonflyCacheSpec) int64 {
	if spec.Threads > 0 {
		return int64(spec.Threads)
	}
	return min(max(1, (limitOrRequest(spec, corev1.ResourceCPU)+999)/1000), maxThreads)
}

// limitOrRequest returns thousandths, or 0 if neither is set.
func limitOrRequest(spec *v1alpha1.DragonflyCacheSpec, name corev1.ResourceName) int64 {
	quantity, limited := spec.Resources.Limits[name]
	if !limited {
		quantity = spec.Resources.Requests[name]
	}
	return quantity.MilliValue()
}
