package geo

import (
	"math"
	"math/bits"

	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
)

// Area is a circle, a box or a polygon around a centre. Its lengths are in metres.
type Area struct {
	Centre        Point
	Box           bool
	Radius        float64
	Width, Height float64
	Vertices      []Point
}

// Contains reports whether p is in the area, and if so how far from the centre.
func (a Area) Contains(p Point) (metres float64, inside bool) {
	if a.Vertices != nil {
		return a.Centre.Distance(p), a.encloses(p)
	}
	if !a.Box {
		metres = a.Centre.Distance(p)
		return metres, metres <= a.Radius
	}
	corner := Point{a.Centre.Longitude, p.Latitude}
	if corner.Distance(a.Centre) > a.Height/2 || corner.Distance(p) > a.Width/2 {
		return 0, false
	}
	return a.Centre.Distance(p), true
}

// reach is how many degrees the area extends from its centre along each axis.
func (a Area) reach() (longitude, latitude float64) {
	if a.Vertices != nil {
		return a.polygonReach()
	}
	from := math.Abs(a.Centre.Latitude) * radian
	if a.Box {
		up, across := a.Height/2/earthRadius, min(a.Width/2/earthRadius, math.Pi)
		sine := math.Sin(across/2) / math.Cos(min(from+up, maxLatitude*radian))
		return 2 * math.Asin(min(sine, 1)) / radian, min(up, math.Pi) / radian
	}
	angle := min(a.Radius/earthRadius, math.Pi)
	if from+angle >= math.Pi/2 { // it covers a pole
		return maxLongitude, angle / radian
	}
	return math.Asin(min(math.Sin(angle)/math.Cos(from), 1)) / radian, angle / radian
}

// Match is a member that a search found. Member is valid only until the next is yielded.
type Match struct {
	Member        []byte
	Score, Metres float64
}

// span is a run of the smallest cells, ends included. One of longitudes may run off the map and wrap round.
type span struct{ first, last int64 }

func spanAround(centre, reach, limit float64) span {
	const slack = 8 // for rounding
	return span{cellOf(centre-reach, limit) - slack, cellOf(centre+reach, limit) + slack}
}

func (s span) meets(first, size int64) bool { return first <= s.last && s.first < first+size }

type search struct {
	area  Area
	set   zset.Set
	x, y  span
	yield func(Match) bool
}

// Search yields the members of set that are in the area, those in the centre's own cell first.
func (a Area) Search(set zset.Set, yield func(Match) bool) {
	across, up := a.reach()
	s := search{a, set, spanAround(a.Centre.Longitude, across, maxLongitude), spanAround(a.Centre.Latitude, up, maxLatitude), yield}

	// Cells as large as the reach, so that the centre's and its eight neighbours cover the area.
	size := int64(1) << min(bits.Len64(uint64(max(s.x.last-s.x.first, s.y.last-s.y.first)/2+1)), axisBits-1)
	x := min(cellOf(a.Centre.Longitude, maxLongitude), axisCells-1) &^ (size - 1)
	y := min(cellOf(a.Centre.Latitude, maxLatitude), axisCells-1) &^ (size - 1)
	columns := []int64{0, -size, size}[:min(3, axisCells/size)]
	for _, dx := range columns {
		for _, dy := range []int64{0, -size, size} {
			if y+dy >= 0 && y+dy < axisCells && !s.cell((x+dx)&(axisCells-1), y+dy, size) {
				return
			}
		}
	}
	if s.x.first <= 0 || s.x.last >= axisCells || s.y.last >= axisCells {
		// Points on the very east or north edge have scores beyond every cell's.
		s.filter(set.ScoresBelow(1<<(2*axisBits), false), set.ScoresBelow(4<<(2*axisBits), false))
	}
}

// cell searches one square, by quarters if it is crowded, so that those outside the area are skipped.
func (s *search) cell(x, y, size int64) (more bool) {
	const crowd = 64
	if !s.y.meets(y, size) || !s.x.meets(x, size) && !s.x.meets(x-axisCells, size) && !s.x.meets(x+axisCells, size) {
		return true
	}
	first := float64(interleave(x, y))
	from, to := s.set.ScoresBelow(first, false), s.set.ScoresBelow(first+float64(size*size), false)
	if to-from <= crowd || size*16 < min(s.x.last-s.x.first, s.y.last-s.y.first) || size == 1 {
		return s.filter(from, to)
	}
	half := size / 2
	return s.cell(x, y, half) && s.cell(x, y+half, half) && s.cell(x+half, y, half) && s.cell(x+half, y+half, half)
}

func (s *search) filter(from, to int) (more bool) {
	for member, score := range s.set.Range(from, to, false) {
		if metres, inside := s.area.Contains(At(score)); inside && !s.yield(Match{member, score, metres}) {
			return false
		}
	}
	return true
}
