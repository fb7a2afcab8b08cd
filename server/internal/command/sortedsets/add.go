package sortedsets

import (
	"math"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/zset"
)

// Adding is the options of ZADD.
type Adding struct {
	OnlyNew, OnlyExisting, CountChanged bool
	onlyHigher, onlyLower, increment    bool
}

// Element is a member and its score.
type Element struct {
	Member []byte
	Score  float64
}

// Take sets the option NX, XX or CH, and reports whether arg is one of them.
func (a *Adding) Take(arg []byte) bool {
	switch {
	case exec.Is(arg, "nx"):
		a.OnlyNew = true
	case exec.Is(arg, "xx"):
		a.OnlyExisting = true
	case exec.Is(arg, "ch"):
		a.CountChanged = true
	default:
		return false
	}
	return true
}

// takeOptions returns the arguments that follow the options.
func (a *Adding) takeOptions(args [][]byte) [][]byte {
	for ; len(args) > 0 && len(args[0]) > 0 && args[0][0] > '9'; args = args[1:] {
		switch {
		case a.Take(args[0]):
		case exec.Is(args[0], "gt"):
			a.onlyHigher = true
		case exec.Is(args[0], "lt"):
			a.onlyLower = true
		case exec.Is(args[0], "incr"):
			a.increment = true
		default:
			return args
		}
	}
	return args
}

func (a Adding) parseAndRun(c *exec.Call) {
	switch pairs := a.takeOptions(c.Args[2:]); {
	case len(pairs) == 0 || len(pairs)%2 != 0:
		c.Reply.Error(exec.ErrSyntax)
	case a.OnlyNew && a.OnlyExisting:
		c.Reply.Error("ERR XX and NX options at the same time are not compatible")
	case a.OnlyNew && (a.onlyHigher || a.onlyLower) || a.onlyHigher && a.onlyLower:
		c.Reply.Error("ERR GT, LT, and/or NX options at the same time are not compatible")
	case a.increment && len(pairs) > 2:
		c.Reply.Error("ERR INCR option supports a single increment-element pair")
	default:
		elements := make([]Element, 0, 4)
		if n := len(pairs) / 2; n > cap(elements) {
			many, room, ok := collection.Make[Element](c, n)
			if !ok {
				return
			}
			defer room.Release()
			elements = many
		}
		for i := 0; i < len(pairs); i += 2 {
			score, ok := argument.Float(&c.Reply, pairs[i])
			if !ok {
				return
			}
			elements = append(elements, Element{pairs[i+1], score})
		}
		a.Run(c, elements)
	}
}

// Run adds at least one element to the command's first key, and replies.
func (a Adding) Run(c *exec.Call, elements []Element) {
	v, ok := c.Write(c.Args[1], object.SortedSet)
	if !ok {
		return
	}
	if v == nil && !a.OnlyExisting {
		v = c.Create(c.Args[1], object.SortedSet)
	}
	var added, changed int64
	var score float64
	var allowed bool
	for _, e := range elements {
		score, allowed = a.decide(v, e)
		if math.IsNaN(score) {
			c.Reply.Error("ERR resulting score is not a number (NaN)")
			return
		}
		if allowed {
			old, found := zset.Open(v).Add(e.Member, score, limits(c))
			added += collection.Count(!found)
			changed += collection.Count(!found || old != score)
		}
	}
	event := "zadd"
	switch {
	case a.increment:
		event = "zincr"
		writeScore(&c.Reply, score, allowed)
	case a.CountChanged:
		c.Reply.Int(changed)
	default:
		c.Reply.Int(added)
	}
	if changed > 0 {
		c.Changed(c.Args[1], exec.SortedSetEvent, event)
	}
}

// decide returns the score that a member is to have, and whether the options allow that.
func (a Adding) decide(v *object.Value, e Element) (score float64, allowed bool) {
	if a == (Adding{CountChanged: a.CountChanged}) {
		return e.Score, true
	}
	old, found := Score(v, e.Member)
	if !found || a.OnlyNew {
		return e.Score, !found && !a.OnlyExisting
	}
	score = e.Score
	if a.increment {
		score += old
	}
	return score, (!a.onlyHigher || score > old) && (!a.onlyLower || score < old)
}
