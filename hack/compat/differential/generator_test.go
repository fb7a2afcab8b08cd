//go:build compat

package differential

import (
	"crypto/sha1"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/zeebo/xxh3"
)

type command = []string

// generator makes one episode's commands from its seed alone.
type generator struct {
	*rand.Rand
	family    []template
	large     bool // collections outgrow their packed forms
	damaging  bool // the command will get a bad argument, so it is spared a second fault
	lastCount int
	lastID    int
	lifetimes int
	keys      []string // drawn so far
}

func newGenerator(family []template, seed uint64) *generator {
	return &generator{Rand: rand.New(rand.NewPCG(seed, 0)), family: family, large: seed%3 == 0}
}

func (g *generator) chance(percent int) bool { return g.IntN(100) < percent }

func (g *generator) pick(options ...string) string { return options[g.IntN(len(options))] }

func (g *generator) between(low, high int) string { return strconv.Itoa(low + g.IntN(high-low+1)) }

// size is roughly how many distinct elements a collection can reach.
func (g *generator) size() int {
	if g.large {
		return 700
	}
	return 10
}

func (g *generator) expand(nodes []node, words []string) []string {
	for _, n := range nodes {
		words = n(g, words)
	}
	return words
}

// next returns a command or two, or a whole transaction.
func (g *generator) next() []command {
	commands, t := g.fromTemplate()
	switch {
	case t.alone || hasOwnCheck(commands[0]):
		return commands
	case g.damaging && mayBlock(commands[0]), g.chance(6):
		// A damaged timeout may mean "for ever", which inside MULTI means "not at all".
		return g.transaction(commands)
	case g.chance(2) && len(g.keys) > 0:
		return append([]command{{"WATCH", g.keys[len(g.keys)-1]}}, commands...)
	}
	return commands
}

func (g *generator) transaction(body []command) []command {
	for range g.IntN(5) {
		if more, t := g.fromTemplate(); !t.alone && !hasOwnCheck(more[0]) {
			body = append(body, more...)
		}
	}
	end := "EXEC"
	if g.chance(5) {
		end = "DISCARD"
	}
	return slices.Concat([]command{{"MULTI"}}, body, []command{{end}})
}

func (g *generator) fromTemplate() ([]command, template) {
	t := g.family[g.IntN(len(g.family))]
	g.damaging = !t.exact && g.chance(8)
	commands := []command{nil}
	for _, word := range g.expand(t.body, nil) {
		if last := len(commands) - 1; word == separator {
			commands = append(commands, nil)
		} else {
			commands[last] = append(commands[last], word)
		}
	}
	if g.damaging {
		commands[0] = g.damage(commands[0])
	}
	return commands, t
}

// damage drops, adds, replaces or lower-cases one argument. No replacement is a short positive time to live.
func (g *generator) damage(c command) command {
	junk := g.pick("", "junk", "-1", "0", "1.5", "nan", " 7", "+7", "07", "9223372036854775807",
		"-9223372036854775808", "9223372036854775808")
	if len(c) == 1 || g.chance(20) {
		return append(c, junk)
	}
	at := 1 + g.IntN(len(c)-1)
	switch g.IntN(6) {
	case 0:
		return c[:at]
	case 1:
		return c[:len(c)-1]
	case 2:
		c[at] = strings.ToLower(c[at])
	default:
		c[at] = junk
	}
	return c
}

func mayBlock(c command) bool {
	return slices.Contains([]string{"BLPOP", "BRPOP", "BLMOVE", "BRPOPLPUSH", "BLMPOP", "BZPOPMIN", "BZPOPMAX", "BZMPOP",
		"XREAD", "XREADGROUP"}, c[0])
}

// opening leaves a key of each type for commands of other types to trip over.
func opening() []command {
	return []command{
		{"UNWATCH"}, {"SELECT", "0"}, {"FLUSHALL"},
		{"SET", "other:string", "text"}, {"RPUSH", "other:list", "item"},
	}
}

// keyOf draws from a few keys that usually hold one type, and now and then a missing key or one of the wrong type.
func keyOf(prefix, wrongType string) func(*generator) string {
	return func(g *generator) string {
		key := prefix + ":" + g.between(0, 3)
		switch roll := g.IntN(100); {
		case roll < 3 && !g.damaging:
			key = wrongType
		case roll < 8:
			key = prefix + ":" + g.between(4, 99)
		}
		g.keys = append(g.keys, key)
		return key
	}
}

func oneOf(options ...string) func(*generator) string {
	return func(g *generator) string { return g.pick(options...) }
}

func number(low, high int) func(*generator) string {
	return func(g *generator) string { return g.between(low, high) }
}

func anyKey(g *generator) string {
	return keyOf(g.pick("string", "list", "hash", "set", "zset", "stream"), "other:list")(g)
}

func member(g *generator) string {
	switch roll := g.IntN(100); {
	case roll < 2:
		return g.pick("", "\x00\xff\r\n", "007", "-0", "9223372036854775807", "-9223372036854775808")
	case roll < 4:
		return strings.Repeat("long", 20) + g.between(0, 2)
	case roll < 30:
		return g.between(-2, g.size()/2)
	}
	return "m" + g.between(0, g.size())
}

func value(g *generator) string {
	switch roll := g.IntN(100); {
	case roll < 3:
		return strings.Repeat(g.pick("ab", "xyz"), g.IntN(8*g.size()))
	case roll < 25:
		return integer(g)
	case roll < 35:
		return float(g)
	}
	return member(g)
}

func integer(g *generator) string {
	if g.chance(8) {
		return g.pick("9223372036854775807", "-9223372036854775808", "4294967296", "-2147483649", "65536")
	}
	return g.between(-20, 300)
}

func float(g *generator) string {
	return g.pick("0", "1", "-3", "0.5", "-1.25", "0.1", "3.14", "1e3", "2.5e-3", "10.75", "100")
}

func score(g *generator) string {
	switch roll := g.IntN(100); {
	case roll < 5:
		return g.pick("inf", "-inf", "+inf", "1e300", "1e-7", "1e17", "123456789012345678")
	case roll < 25:
		return float(g)
	}
	return g.between(-3, g.size())
}

func index(g *generator) string {
	if g.chance(50) {
		return g.between(-3, 3)
	}
	return g.between(-g.size(), g.size())
}

// lifetime is in seconds. Each is far from every other and from the present, so no reply depends on the clock.
func lifetime(g *generator) int {
	g.lifetimes++
	return (1+g.IntN(50))*10_000_000 + g.lifetimes*1000
}

func streamID(g *generator) string {
	return g.between(max(0, g.lastID-g.size()*3), g.lastID+1) + "-" + g.between(0, 1)
}

func nextStreamID(g *generator) string {
	g.lastID += g.IntN(2)
	return strconv.Itoa(g.lastID) + g.pick("-*", "-*", "-*", "-1", "")
}

func degrees(centre float64) func(*generator) string {
	return func(g *generator) string { return fmt.Sprintf("%.6f", centre+g.NormFloat64()*2) }
}

// script is one of a few, with blanks and bytes that must come back as they are.
func script(g *generator) string {
	return g.pick("", "#!lua flags=no-writes\n", " \r\n-- \xff\n") + "return " + g.between(0, 2)
}

const year2100 = 4_102_444_800

var draws = map[string]func(*generator) string{
	"key":     anyKey,
	"string":  keyOf("string", "other:list"),
	"bitmap":  keyOf("bitmap", "other:list"),
	"hll":     keyOf("hll", "other:string"),
	"list":    keyOf("list", "other:string"),
	"hash":    keyOf("hash", "other:string"),
	"set":     keyOf("set", "other:string"),
	"intset":  keyOf("set:int", "other:list"),
	"zset":    keyOf("zset", "other:list"),
	"geo":     keyOf("geo", "other:string"),
	"stream":  keyOf("stream", "other:string"),
	"db":      number(0, databases-1),
	"pattern": oneOf("*", "m*", "*1*", "?", "m[0-4]", "m[^1]*", "s*:?", `\m1`, "*:[1-2]", "nothing"),

	"member":  member,
	"word":    func(g *generator) string { return "w" + g.between(0, g.size()) },
	"value":   value,
	"integer": integer,
	"float":   float,
	"index":   index,
	"small":   number(0, 5),
	"digest": func(g *generator) string {
		return fmt.Sprintf(g.pick("%016x", "%016X"), xxh3.HashString(g.between(0, 5)))
	},
	"count":   func(g *generator) string { return g.pick("1", "2", "3", g.between(1, g.size())) },
	"natural": func(g *generator) string { return g.between(0, g.size()) },
	"offset":  func(g *generator) string { return g.between(0, 10*g.size()) },
	"timeout": oneOf("0.002"),

	"seconds":  func(g *generator) string { return strconv.Itoa(lifetime(g)) },
	"millis":   func(g *generator) string { return strconv.Itoa(lifetime(g) * 1000) },
	"unixtime": number(year2100, year2100+5),
	"unixms":   number(year2100*1000, year2100*1000+5000),

	"score":      score,
	"scorebound": func(g *generator) string { return g.pick("", "", "(") + score(g) },
	"lexbound":   func(g *generator) string { return g.pick("-", "+", "["+member(g), "["+member(g), "("+member(g)) },

	"bittype":   oneOf("u1", "i1", "u4", "i5", "u8", "i8", "i16", "u31", "i32", "u63", "i64"),
	"bitoffset": func(g *generator) string { return g.pick("", "#") + g.between(0, 40) },

	"longitude": degrees(13),
	"latitude":  degrees(48),
	"distance":  oneOf("0", "50", "150.5", "400", "90000", "900000"),
	"unit":      oneOf("km", "km", "KM", "m", "mi", "ft"),

	"script":   script,
	"sha":      func(g *generator) string { return fmt.Sprintf(g.pick("%x", "%x", "%X"), sha1.Sum([]byte(script(g)))) },
	"bulky":    func(g *generator) string { return strings.Repeat("v", 200+g.IntN(70)) },
	"clientid": func(g *generator) string { return "$id" + g.between(0, len(crowd)) },
	"otherid":  func(g *generator) string { return "$id" + g.between(1, len(crowd)) },
	"address":  func(g *generator) string { return "$addr" + g.between(0, len(crowd)) },
	"label":    oneOf("a", "b", "1", "own", ""),

	"id":       streamID,
	"nextid":   nextStreamID,
	"idbound":  func(g *generator) string { return g.pick("", "", "(") + strings.TrimSuffix(streamID(g), "-0") },
	"group":    oneOf("g0", "g0", "g0", "g1"),
	"consumer": oneOf("alice", "bob", "carol"),
}
