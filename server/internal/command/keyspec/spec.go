package keyspec

import "github.com/dragonflycache/dragonflycache/server/internal/engine/exec"

// A Spec tells a client how to find some of a command's keys. One with no Index leaves that to COMMAND GETKEYS.
type Spec struct {
	Flags Flags
	// Index is the argument at which the keys start or, with a Keyword, from which the word before them is looked for.
	Index   int
	Keyword string
	// Counted says that the first of those arguments is the number of keys, which follow it.
	Counted bool
	// Last is the distance from the first key to the last, or if negative counts from the end of the command.
	Last, Step int
	// Limit, if not 0, divides the remaining arguments, of which only the first part are keys.
	Limit int
}

// Range returns the plain range of keys that COMMAND reports, by which older clients route.
func Range(command *exec.Command) exec.KeyRange {
	switch command.Name {
	case "spublish":
		return exec.FirstKey
	case "ssubscribe", "sunsubscribe":
		return exec.AllKeys
	}
	return command.Keys
}

// Of returns a command's specifications, and whether any key may lie outside its Range.
func Of(command *exec.Command) (specs []Spec, movable bool) {
	first, others := declared(command)
	if specs := movableSpecs(command, first, others); specs != nil {
		return specs, true
	}
	keys := Range(command)
	from := func(index int, flags Flags) Spec {
		spec := Spec{Flags: flags, Index: index, Last: keys.Last, Step: keys.Step}
		if keys.Last > 0 {
			spec.Last -= index
		}
		return spec
	}
	switch {
	case keys.First == 0:
		return nil, false
	case first == others:
		return []Spec{from(keys.First, first)}, false
	}
	return []Spec{{Flags: first, Index: keys.First, Step: 1}, from(keys.First+1, others)}, false
}

func movableSpecs(command *exec.Command, first, others Flags) []Spec {
	leading := Spec{Flags: first, Index: 1, Step: 1}
	counted := func(index int) Spec { return Spec{Flags: others, Index: index, Counted: true, Step: 1} }
	after := func(keyword string, index int) Spec {
		return Spec{Flags: others, Index: index, Keyword: keyword, Step: 1}
	}
	streams := func(index int) Spec {
		return Spec{Flags: first, Index: index, Keyword: "STREAMS", Last: -1, Step: 1, Limit: 2}
	}
	switch command.Name {
	case "lmpop", "sintercard", "zdiff", "zinter", "zintercard", "zmpop", "zunion":
		return []Spec{counted(1)}
	case "blmpop", "bzmpop", "eval", "eval_ro", "evalsha", "evalsha_ro", "fcall", "fcall_ro":
		return []Spec{counted(2)}
	case "zdiffstore", "zinterstore", "zunionstore":
		return []Spec{leading, counted(2)}
	case "msetex":
		return []Spec{{Flags: first, Index: 1, Counted: true, Step: 2}}
	case "georadius":
		return []Spec{leading, after("STORE", 6), after("STOREDIST", 6)}
	case "georadiusbymember":
		return []Spec{leading, after("STORE", 5), after("STOREDIST", 5)}
	case "migrate":
		return []Spec{{Flags: first, Index: 3, Step: 1}, {Flags: first | incomplete, Index: -2, Keyword: "KEYS", Last: -1, Step: 1}}
	case "xread":
		return []Spec{streams(1)}
	case "xreadgroup":
		return []Spec{streams(4)}
	case "sort":
		return []Spec{leading, {Flags: reads}, {Flags: others}} // BY and GET, then STORE
	case "sort_ro":
		return []Spec{leading, {Flags: reads}}
	}
	if command.FindKeys != nil {
		return []Spec{{Flags: first | others}}
	}
	return nil
}
