package portable

import (
	"bufio"
	"bytes"
	"fmt"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// Natives finds commands on the types that only this program has. A peer would drop
// such a command, together with the transaction around it.
type Natives struct {
	types    []nativeType
	everHeld func(object.Type) bool
	hints    [][]byte // a chunk with none of these is cleared without being parsed
}

type nativeType struct {
	kind                         object.Type
	commandPrefix, payloadPrefix []byte
	refusal                      error
}

// NativesOf returns those of a registry. everHeld reports whether the server has stored a value of a type.
func NativesOf(types *datatype.Registry, everHeld func(object.Type) bool) Natives {
	n := Natives{everHeld: everHeld, hints: [][]byte{[]byte(rdb.ModulePayloadStart)}}
	for _, d := range types.Natives() {
		prefix := []byte(d.Native.CommandPrefix)
		n.types = append(n.types, nativeType{
			kind:          d.Type,
			commandPrefix: prefix,
			payloadPrefix: rdb.AppendModuleStart(rdb.AppendKind(nil, rdb.Module), d.Format.Module),
			refusal:       fmt.Errorf("the stream holds a %s command, which only a dfcache replica can take", d.Native.Noun),
		})
		// A letter and the dot have only two spellings.
		end := prefix[len(prefix)-2:]
		n.hints = append(n.hints, end, bytes.ToLower(end))
	}
	return n
}

// Refusal returns why a peer cannot take a chunk of the stream, or nil if it can.
func (n *Natives) Refusal(chunk []byte, loans []resp.Loan) error {
	if !slices.ContainsFunc(n.types, func(t nativeType) bool { return n.everHeld(t.kind) }) {
		return nil
	}
	if len(loans) == 0 && !slices.ContainsFunc(n.hints, func(hint []byte) bool { return bytes.Contains(chunk, hint) }) {
		return nil
	}
	var heads psync.CommandHeads
	for in := bufio.NewReader(resp.NewReader(chunk, loans)); heads.Read(in); {
		for i := range n.types {
			if len(heads.Args) > 0 && n.types[i].owns(heads.Args) {
				return n.types[i].refusal
			}
		}
	}
	return nil
}

func (t *nativeType) owns(args [][]byte) bool {
	name := args[0]
	if bytes.EqualFold(name, []byte("RESTORE")) {
		return len(args) > 3 && bytes.HasPrefix(args[3], t.payloadPrefix)
	}
	return len(name) > len(t.commandPrefix) && bytes.EqualFold(name[:len(t.commandPrefix)], t.commandPrefix)
}
