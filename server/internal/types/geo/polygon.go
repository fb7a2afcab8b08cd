package geo

import "math"

// Polygon returns the area within some vertices. Its sides are straight on the map, and its centre is the vertices' mean on the globe.
func Polygon(vertices []Point) Area {
	var x, y, z float64
	for _, v := range vertices {
		longitude, latitude := v.Longitude*radian, v.Latitude*radian
		x, y, z = x+math.Cos(latitude)*math.Cos(longitude), y+math.Cos(latitude)*math.Sin(longitude), z+math.Sin(latitude)
	}
	latitude := math.Atan2(z, math.Hypot(x, y)) / radian
	return Area{Vertices: vertices, Centre: Point{math.Atan2(y, x) / radian, max(min(latitude, maxLatitude), -maxLatitude)}}
}

// encloses counts the sides that a line from p to the east crosses.
func (a Area) encloses(p Point) (inside bool) {
	from := a.Vertices[len(a.Vertices)-1]
	for _, to := range a.Vertices {
		if (from.Latitude > p.Latitude) != (to.Latitude > p.Latitude) {
			crossing := to.Longitude + (from.Longitude-to.Longitude)*(p.Latitude-to.Latitude)/(from.Latitude-to.Latitude)
			inside = inside != (p.Longitude < crossing)
		}
		from = to
	}
	return inside
}

func (a Area) polygonReach() (longitude, latitude float64) {
	for _, v := range a.Vertices {
		longitude, latitude = max(longitude, math.Abs(v.Longitude-a.Centre.Longitude)), max(latitude, math.Abs(v.Latitude-a.Centre.Latitude))
	}
	return min(longitude, maxLongitude), latitude
}
