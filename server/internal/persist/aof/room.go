package aof

import "math"

// reservedRoom is what a rewrite leaves of the volume.
const reservedRoom = 2 << 20

// sizes says how large the log is, and how large its next base will be.
type sizes struct {
	base, afterRewrite int64
	appendedThen       int64 // the appender's count at afterRewrite
	usedThen           int64 // the data's memory then,
	used, mostUsed     int64 // now, and at most since
	free               int64
	measured           bool
}

func (z *sizes) start(base, all, appended, used int64) {
	*z = sizes{base: base, afterRewrite: all, appendedThen: appended, usedThen: used, used: used, mostUsed: used}
}

// nextBase is an estimate. Only a base that is most of its log says how memory turns into bytes on the disk.
func (z *sizes) nextBase() int64 {
	if z.base > z.afterRewrite/2 && z.usedThen > z.used/4 {
		return int64(float64(z.base) / float64(z.usedThen) * float64(z.used))
	}
	return z.used
}

func (z *sizes) cramped() bool { return z.measured && z.free < z.nextBase()+reservedRoom }

// free takes a volume that does not say for one with room, since a write will tell.
func (s *Service) free() int64 {
	free, err := s.Disk.Free(s.folder.parent)
	if err != nil {
		return math.MaxInt64 / 2
	}
	return free
}

func (s *Service) measure() {
	free, used := s.free(), s.Host.DataBytes()
	s.update(func() {
		z := &s.sizes
		z.free, z.used, z.mostUsed, z.measured = free, used, max(z.mostUsed, used), true
	})
}

// size is that of all the files. s.mu is held.
func (s *Service) size() int64 {
	if s.appender == nil {
		return s.sizes.afterRewrite
	}
	return s.sizes.afterRewrite + s.appender.appended.Load() - s.sizes.appendedThen
}

// rewriteDue is for a log that follows the data. s.mu is held.
func (s *Service) rewriteDue() bool {
	settings, z, size := s.Config.Current().AppendLog, &s.sizes, s.size()
	if settings.RewritePercentage == 0 {
		return false
	}
	grown := size > settings.RewriteMinSize && float64(size) >= float64(max(z.afterRewrite, 1))*(1+float64(settings.RewritePercentage)/100)
	// A rewrite that waited for its usual turn might no longer fit.
	lastChance := z.measured && z.free < 2*(z.nextBase()+2*reservedRoom) && size > z.nextBase()*5/4+reservedRoom && size > z.afterRewrite+reservedRoom
	return grown || lastChance || s.outgrown()
}

// outgrown reports whether a replay would pass maxmemory, which has been lowered, on its way to data that fits. s.mu is held.
func (s *Service) outgrown() bool {
	limit := s.Config.Current().MaxMemory
	limit += limit / 20
	return limit > 0 && s.sizes.mostUsed > limit && s.Host.DataBytes() <= limit
}
