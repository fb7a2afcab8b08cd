package geo

import (
	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/command/sortedsets"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/geo"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// form is the layout of a search command's arguments.
type form uint8

const (
	search form = iota
	searchStore
	aroundPoint
	aroundMember
)

// optionsAt is the position of the first option.
func (f form) optionsAt() int {
	return [...]int{search: 2, searchStore: 3, aroundPoint: 6, aroundMember: 5}[f]
}

// findKeys finds the source and the last key to store in.
func (f form) findKeys(args [][]byte, positions []int) []int {
	positions, target := append(positions, 1), 0
	for i := f.optionsAt(); i+1 < len(args); i++ {
		if exec.Is(args[i], "store") || exec.Is(args[i], "storedist") {
			i++
			target = i
		}
	}
	if target > 0 {
		positions = append(positions, target)
	}
	return positions
}

// request is a parsed search.
type request struct {
	c      *exec.Call
	form   form
	source *object.Value // nil if the key is missing
	area   geo.Area
	unit   float64 // in metres; 0 until the area's size is given
	centre string  // the option that gave it

	order                         int // 1 for nearest first, -1 for farthest first
	count                         int64
	any                           bool
	withCoord, withDist, withHash bool
	stores, storesDistance        bool
	target                        []byte

	sorted collection.Least[geo.Match]
	found  int // when they were last sorted
}

func (r *request) parse() (ok bool) {
	args := r.c.Args
	switch r.form {
	case aroundPoint:
		r.area.Centre, ok = parsePoint(r.c, args[2:])
		ok = ok && r.parseRadius(args[4:])
	case aroundMember:
		ok = r.source == nil || r.centreOn(args[2]) && r.parseRadius(args[3:])
	default:
		ok, r.stores, r.target = true, r.form == searchStore, args[1]
	}
	for rest := args[r.form.optionsAt():]; ok && len(rest) > 0; {
		rest, ok = r.parseOption(rest[0], rest[1:])
	}
	return ok && r.check()
}

func (r *request) parseOption(name []byte, args [][]byte) (rest [][]byte, ok bool) {
	is := func(word string, needs int) bool { return len(args) >= needs && exec.Is(name, word) }
	switch {
	case is("withcoord", 0):
		r.withCoord = true
	case is("withdist", 0):
		r.withDist = true
	case is("withhash", 0):
		r.withHash = true
	case is("any", 0):
		r.any = true
	case is("asc", 0):
		r.order = 1
	case is("desc", 0):
		r.order = -1
	case is("count", 1):
		r.count, ok = r.c.Int(args[0])
		return args[1:], ok && (r.count > 0 || argument.Refuse(&r.c.Reply, "ERR COUNT must be > 0"))
	case r.form == searchStore && is("storedist", 0):
		r.storesDistance = true
	case r.form <= searchStore:
		return r.parseArea(is, args)
	case r.c.Command.Flags&exec.Write != 0 && (is("store", 1) || is("storedist", 1)):
		r.stores, r.storesDistance, r.target = true, is("storedist", 1), args[0]
		return args[1:], true
	default:
		return nil, argument.Refuse(&r.c.Reply, exec.ErrSyntax)
	}
	return args, true
}

func (r *request) parseArea(is func(word string, needs int) bool, args [][]byte) (rest [][]byte, ok bool) {
	switch {
	case is("bypolygon", 2) && (r.area.Vertices != nil || r.centre == "" && r.unit == 0):
		return r.parsePolygon(args)
	case r.area.Vertices != nil:
	case is("frommember", 1) && r.centre != "FROMLONLAT":
		r.centre = "FROMMEMBER"
		return args[1:], r.source == nil || r.centreOn(args[0])
	case is("fromlonlat", 2) && r.centre != "FROMMEMBER":
		r.centre = "FROMLONLAT"
		r.area.Centre, ok = parsePoint(r.c, args)
		return args[2:], ok
	case is("byradius", 2) && !r.area.Box:
		return args[2:], r.parseRadius(args)
	case is("bybox", 3) && (r.area.Box || r.unit == 0):
		return args[3:], r.parseBox(args)
	}
	return nil, argument.Refuse(&r.c.Reply, exec.ErrSyntax)
}

func (r *request) centreOn(member []byte) bool {
	score, found := sortedsets.Score(r.source, member)
	r.area.Centre = geo.At(score)
	if !found {
		r.c.Reply.Errorf("ERR member %s does not exist", member)
	}
	return found
}

func (r *request) parseRadius(args [][]byte) (ok bool) {
	w := &r.c.Reply
	switch radius, isNumber := resp.ParseFloat(args[0]); {
	case !isNumber:
		w.Error("ERR need numeric radius")
	case radius < 0:
		w.Error("ERR radius cannot be negative")
	default:
		r.unit, ok = parseUnit(w, args[1])
		r.area.Radius = radius * r.unit
	}
	return ok
}

func (r *request) parseBox(args [][]byte) (ok bool) {
	w := &r.c.Reply
	width, hasWidth := resp.ParseFloat(args[0])
	switch height, hasHeight := resp.ParseFloat(args[1]); {
	case !hasWidth:
		w.Error("ERR need numeric width")
	case !hasHeight:
		w.Error("ERR need numeric height")
	case width < 0 || height < 0:
		w.Error("ERR height or width cannot be negative")
	default:
		r.unit, ok = parseUnit(w, args[2])
		r.area.Box, r.area.Width, r.area.Height = true, width*r.unit, height*r.unit
	}
	return ok
}

func (r *request) parsePolygon(args [][]byte) (rest [][]byte, ok bool) {
	count, ok := resp.ParseInt(args[0])
	if !ok {
		return nil, argument.Refuse(&r.c.Reply, "ERR invalid number of vertices")
	}
	if count < 3 || count > int64(len(args)-1)/2 {
		return nil, argument.Refuse(&r.c.Reply, "ERR GEOSEARCH BYPOLYGON must have at least 3 vertices")
	}
	vertices := make([]geo.Point, count)
	for i := 0; ok && i < len(vertices); i++ {
		vertices[i], ok = parsePoint(r.c, args[1+2*i:])
	}
	r.area, r.centre, r.unit = geo.Polygon(vertices), "BYPOLYGON", 1
	return args[1+2*count:], ok
}

func (r *request) check() bool {
	const incompatible = " is not compatible with WITHDIST, WITHHASH and WITHCOORD options"
	switch w := &r.c.Reply; {
	case r.form == searchStore && r.details() > 0:
		w.Error("ERR GEOSEARCHSTORE" + incompatible)
	case r.stores && r.details() > 0:
		w.Error("ERR STORE option in GEORADIUS" + incompatible)
	case r.form <= searchStore && r.centre == "":
		w.Errorf("ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for %s", r.c.Args[0])
	case r.form <= searchStore && r.unit == 0:
		w.Errorf("ERR exactly one of BYRADIUS, BYBOX and BYPOLYGON can be specified for %s", r.c.Args[0])
	case r.any && r.count == 0:
		w.Error("ERR the ANY argument requires COUNT argument")
	default:
		return true
	}
	return false
}
