// Package geo has the geo commands, which keep places in sorted sets. It touches keys only through exec.Call.
package geo

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/sortedsets"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/geo"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Commands returns the family's rows of the command table.
func Commands() []exec.Command {
	const reads, grows = collection.Reads, collection.Grows
	const (
		unit    = " <M|KM|FT|MI>"
		order   = " [ASC|DESC] [COUNT count [ANY]]"
		details = " [WITHCOORD] [WITHDIST] [WITHHASH]"
		store   = " [STORE key|STOREDIST key]"
		point   = "key longitude latitude radius" + unit + order + details
		member  = "key member radius" + unit + order + details
		area    = " <<FROMMEMBER member|FROMLONLAT longitude latitude> <BYRADIUS radius|BYBOX width height>" + unit +
			"|BYPOLYGON count longitude latitude [longitude latitude ...]>" + order
	)
	return collection.InGroup("geo", []exec.Command{
		{Name: "geoadd", Arity: -5, Flags: grows, Run: geoadd, Syntax: "key [NX|XX] [CH] longitude latitude member [longitude latitude member ...]", Summary: "Adds places to a sorted set."},
		{Name: "geopos", Arity: -2, Flags: reads, Run: geopos, Syntax: "key [member ...]", Summary: "Returns the coordinates of places."},
		{Name: "geohash", Arity: -2, Flags: reads, Run: geohash, Syntax: "key [member ...]", Summary: "Returns the geohashes of places."},
		{Name: "geodist", Arity: -4, Flags: reads, Run: geodist, Syntax: "key member1 member2 [M|KM|FT|MI]", Summary: "Returns the distance between two places."},
		{Name: "geosearch", Arity: -7, Flags: reads, Run: search.run, Syntax: "key" + area + details, Summary: "Returns the places in a circle, box or polygon."},
		{Name: "geosearchstore", Arity: -8, Flags: grows | exec.Replaces, Keys: exec.TwoKeys, Run: searchStore.run, Syntax: "destination source" + area + " [STOREDIST]", Summary: "Stores the places in a circle, box or polygon."},
		{Name: "georadius", Arity: -6, Flags: grows | exec.Replaces, Keys: exec.FirstKey, FindKeys: aroundPoint.findKeys, Run: aroundPoint.run, Syntax: point + store, Summary: "Returns or stores the places around a point."},
		{Name: "georadius_ro", Arity: -6, Flags: reads, Run: aroundPoint.run, Syntax: point, Summary: "Returns the places around a point."},
		{Name: "georadiusbymember", Arity: -5, Flags: grows | exec.Replaces, Keys: exec.FirstKey, FindKeys: aroundMember.findKeys, Run: aroundMember.run, Syntax: member + store, Summary: "Returns or stores the places around another."},
		{Name: "georadiusbymember_ro", Arity: -5, Flags: reads, Run: aroundMember.run, Syntax: member, Summary: "Returns the places around another."},
	})
}

func parsePoint(c *exec.Call, args [][]byte) (p geo.Point, ok bool) {
	p.Longitude, ok = argument.Float(&c.Reply, args[0])
	if ok {
		p.Latitude, ok = argument.Float(&c.Reply, args[1])
	}
	if ok && !p.Valid() {
		c.Reply.Errorf("ERR invalid longitude,latitude pair %s,%s", sixPlaces(p.Longitude), sixPlaces(p.Latitude))
		return p, false
	}
	return p, ok
}

// sixPlaces formats a number as C's %f does, infinities included.
func sixPlaces(f float64) []byte {
	return bytes.ToLower(bytes.TrimPrefix(strconv.AppendFloat(nil, f, 'f', 6, 64), []byte("+")))
}

func parseUnit(w *resp.Writer, arg []byte) (metres float64, ok bool) {
	switch {
	case exec.Is(arg, "m"):
		return 1, true
	case exec.Is(arg, "km"):
		return 1000, true
	case exec.Is(arg, "ft"):
		return 0.3048, true
	case exec.Is(arg, "mi"):
		return 1609.34, true
	}
	return 0, argument.Refuse(w, "ERR unsupported unit provided. please use M, KM, FT, MI")
}

func geoadd(c *exec.Call) {
	var options sortedsets.Adding
	args := c.Args[2:]
	for len(args) > 0 && options.Take(args[0]) {
		args = args[1:]
	}
	if len(args) == 0 || len(args)%3 != 0 || options.OnlyNew && options.OnlyExisting {
		c.Reply.Error(exec.ErrSyntax)
		return
	}
	elements := make([]sortedsets.Element, 0, 4)
	if n := len(args) / 3; n > cap(elements) {
		many, room, ok := collection.Make[sortedsets.Element](c, n)
		if !ok {
			return
		}
		defer room.Release()
		elements = many
	}
	for place := range slices.Chunk(args, 3) {
		point, ok := parsePoint(c, place)
		if !ok {
			return
		}
		elements = append(elements, sortedsets.Element{Member: place[2], Score: point.Score()})
	}
	options.Run(c, elements)
}

func geopos(c *exec.Call) {
	sortedsets.EachScore(c, func(w *resp.Writer, score float64, found bool) {
		if found {
			writePoint(w, geo.At(score))
		} else {
			w.NullArray()
		}
	})
}

func geohash(c *exec.Call) {
	sortedsets.EachScore(c, func(w *resp.Writer, score float64, found bool) {
		if found {
			w.BulkString(geo.At(score).Geohash())
		} else {
			w.Null()
		}
	})
}

func geodist(c *exec.Call) {
	unit, ok := 1.0, len(c.Args) <= 5 || argument.Refuse(&c.Reply, exec.ErrSyntax)
	if len(c.Args) == 5 {
		unit, ok = parseUnit(&c.Reply, c.Args[4])
	}
	if !ok {
		return
	}
	v, ok := c.Read(c.Args[1], object.SortedSet)
	from, hasFrom := sortedsets.Score(v, c.Args[2])
	to, hasTo := sortedsets.Score(v, c.Args[3])
	if hasFrom && hasTo {
		writeDistance(&c.Reply, geo.At(from).Distance(geo.At(to))/unit)
	} else if ok {
		c.Reply.Null()
	}
}

func writeDistance(w *resp.Writer, distance float64) {
	w.Bulk(strconv.AppendFloat(make([]byte, 0, 32), distance, 'f', 4, 64))
}

func writePoint(w *resp.Writer, p geo.Point) {
	w.Array(2)
	for _, degrees := range [...]float64{p.Longitude, p.Latitude} {
		text := strconv.AppendFloat(make([]byte, 0, 32), degrees, 'f', 17, 64)
		text = bytes.TrimSuffix(bytes.TrimRight(text, "0"), []byte("."))
		w.DoubleText(text)
	}
}
