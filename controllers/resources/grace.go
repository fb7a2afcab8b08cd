package resources

import (
	"time"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	// stopPeriod is for the handover, and for the last replies to clients and replicas.
	stopPeriod = control.ReliefWait + 8*time.Second
	// A pod with a volume gets savePeriod more, and the time to write its data at slowDisk bytes a second.
	savePeriod = 5 * time.Minute
	slowDisk   = 10 * mebibyte
)

// RoutingDelay is how long a Service takes to follow a change of pods.
func RoutingDelay(spec *v1alpha1.DragonflyCacheSpec) time.Duration {
	if delay := spec.Service.RoutingDelay; delay != nil {
		return delay.Duration
	}
	return control.RoutingDelay
}

// GracePeriod is how many seconds a pod has to stop.
func GracePeriod(spec *v1alpha1.DragonflyCacheSpec, size Size) int64 {
	if chosen := spec.Pod.TerminationGracePeriodSeconds; chosen != nil {
		return *chosen
	}
	seconds := int64((stopPeriod + RoutingDelay(spec)) / time.Second)
	if spec.Persistence != nil {
		seconds += int64(savePeriod/time.Second) + max(size.MaxMemory, size.Held)/slowDisk
	}
	return seconds
}

// OutgrewGrace reports whether a pod with that many seconds to stop was made for so much less data
// that its last save would need a disk of twice the speed that is planned for.
func OutgrewGrace(spec *v1alpha1.DragonflyCacheSpec, size Size, seconds int64) bool {
	needed := int64((stopPeriod+RoutingDelay(spec))/time.Second) + size.MaxMemory/(2*slowDisk)
	return spec.Persistence != nil && spec.Pod.TerminationGracePeriodSeconds == nil && seconds < needed
}
