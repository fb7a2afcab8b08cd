// Package geo keeps places in a sorted set. A place's score is its 52-bit
// geohash, so each cell of the map, at every scale, is one range of scores.
//
// It only reads the sorted set that it is given.
package geo

import "math"

const (
	maxLongitude = 180.0
	maxLatitude  = 85.05112878 // where the square web Mercator map ends
	earthRadius  = 6372797.560856

	axisBits  = 26
	axisCells = 1 << axisBits
	radian    = math.Pi / 180
)

// Point is a place, in degrees.
type Point struct{ Longitude, Latitude float64 }

// Valid reports whether p can be stored.
func (p Point) Valid() bool {
	return math.Abs(p.Longitude) <= maxLongitude && math.Abs(p.Latitude) <= maxLatitude
}

// Score is the score of a valid point.
func (p Point) Score() float64 {
	return float64(interleave(cellOf(p.Longitude, maxLongitude), cellOf(p.Latitude, maxLatitude)))
}

// At is the centre of the cell that a score names.
func At(score float64) Point {
	var hash uint64
	if math.Abs(score) < 1<<63 {
		hash = uint64(int64(score))
	}
	return Point{centreOf(evenBits(hash>>1), maxLongitude), centreOf(evenBits(hash), maxLatitude)}
}

// Geohash is the standard 11-character geohash, whose latitudes reach the poles.
func (p Point) Geohash() string {
	const alphabet = "0123456789bcdefghjkmnpqrstuvwxyz"
	hash := interleave(cellOf(p.Longitude, maxLongitude), cellOf(p.Latitude, 90))
	text := []byte("00000000000") // 52 bits fill only ten characters
	for i := range 10 {
		text[i] = alphabet[hash>>(2*axisBits-5*(i+1))&31]
	}
	return string(text)
}

// Distance is the great-circle distance to q in metres.
func (p Point) Distance(q Point) float64 {
	// The conversions keep the compiler from fusing operations, so every processor gives the same digits.
	from, to := float64(p.Latitude*radian), float64(q.Latitude*radian)
	across := math.Sin((float64(q.Longitude*radian) - float64(p.Longitude*radian)) / 2)
	if across == 0 {
		return earthRadius * math.Abs(to-from)
	}
	up := math.Sin((to - from) / 2)
	haversine := float64(up*up) + float64(math.Cos(from)*math.Cos(to)*across*across)
	return 2 * earthRadius * math.Asin(math.Sqrt(min(haversine, 1)))
}

// cellOf is the index of the cell that holds a coordinate. The limit itself lies one past the last cell.
func cellOf(degrees, limit float64) int64 {
	return int64(math.Floor((degrees + limit) / (2 * limit) * axisCells))
}

func centreOf(cell uint64, limit float64) float64 {
	edge := func(cell uint64) float64 { return float64(float64(cell)/axisCells*(2*limit)) - limit }
	return min((edge(cell)+edge(cell+1))/2, limit)
}

func interleave(x, y int64) uint64 { return spread(uint64(x))<<1 | spread(uint64(y)) }

// spread moves the low 32 bits to the even positions.
func spread(n uint64) uint64 {
	n = (n | n<<16) & 0x0000FFFF0000FFFF
	n = (n | n<<8) & 0x00FF00FF00FF00FF
	n = (n | n<<4) & 0x0F0F0F0F0F0F0F0F
	n = (n | n<<2) & 0x3333333333333333
	return (n | n<<1) & 0x5555555555555555
}

// evenBits undoes spread.
func evenBits(n uint64) uint64 {
	n &= 0x5555555555555555
	n = (n | n>>1) & 0x3333333333333333
	n = (n | n>>2) & 0x0F0F0F0F0F0F0F0F
	n = (n | n>>4) & 0x00FF00FF00FF00FF
	n = (n | n>>8) & 0x0000FFFF0000FFFF
	return (n | n>>16) & 0xFFFFFFFF
}
