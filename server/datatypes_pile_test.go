package server_test

import (
	"encoding/binary"
	"errors"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	"github.com/dragonflycache/dragonflycache/server/internal/command/rows"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/arena"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// This file is a whole data type, and the example of docs/internals/extending.md.
// A pile is a series of items. Each item is a node in the arena, and the value lists the nodes:
//
//	value: count 8 | bytes of the nodes 8 | a reference for each item, 8 each
//	node:  length 4 | item
type pile struct{ v *object.Value }

const (
	pileType   = object.Type(object.MaxTypes - 1)
	pileHeader = 16
)

var (
	pileModule     = rdb.NewModuleID("dfc-piles", 1)
	pileDefinition = &datatype.Definition{
		Type: pileType, Name: "pile", Kind: pileKind{}, Format: rdb.Format{Kind: rdb.Module, Module: pileModule},
		NewEncoder: func() datatype.Encoder { return &datatype.PieceEncoder{Module: pileModule, Piece: pilePiece} },
		Load:       datatype.Loader{Element: loadPileItem},
		Native:     &datatype.Native{Noun: "pile", CommandPrefix: "PILE."},
	}
)

// word reads 8 bytes of the value. An empty value is an empty pile.
func (p pile) word(i int) uint64 {
	if len(p.v.Bytes()) == 0 {
		return 0
	}
	return binary.LittleEndian.Uint64(p.v.Bytes()[8*i:])
}

func (p pile) setWord(i int, n uint64) { binary.LittleEndian.PutUint64(p.v.Bytes()[8*i:], n) }
func (p pile) count() int              { return int(p.word(0)) }
func (p pile) node(i int) arena.Ref    { return arena.Ref(p.word(2 + i)) }

func (p pile) item(i int) []byte {
	node := p.v.Arena.From(p.node(i))
	return node[4:][:binary.LittleEndian.Uint32(node)]
}

func (p pile) add(item []byte) {
	count, bytes := p.count(), p.word(1)
	ref := p.v.Arena.Alloc(4 + len(item))
	binary.LittleEndian.PutUint32(p.v.Arena.From(ref), uint32(len(item)))
	copy(p.v.Arena.From(ref)[4:], item)
	p.v.Resize(pileHeader + 8*(count+1))
	p.setWord(0, uint64(count+1))
	p.setWord(1, bytes+uint64(p.v.Arena.Size(ref)))
	p.setWord(2+count, uint64(ref))
}

type pileKind struct{}

func (pileKind) Encoding(*object.Value) string   { return "nodes" }
func (pileKind) NodeBytes(v *object.Value) int64 { return int64(pile{v}.word(1)) }

func (pileKind) Free(v *object.Value, budget int) (done bool) {
	p := pile{v}
	for ; p.count() > 0 && budget > 0; budget-- {
		last := p.node(p.count() - 1)
		p.setWord(0, uint64(p.count()-1))
		p.setWord(1, p.word(1)-uint64(v.Arena.Size(last)))
		v.Arena.Free(last)
	}
	return p.count() == 0
}

func (pileKind) Clone(dst, src *object.Value) {
	from := pile{src}
	for i := range from.count() {
		pile{dst}.add(from.item(i))
	}
}

func (pileKind) Relocate(v *object.Value, cursor uint64, budget int) (next uint64) {
	p := pile{v}
	end := min(int(cursor)+budget, p.count())
	for i := int(cursor); i < end; i++ {
		p.setWord(2+i, uint64(v.Arena.Relocate(p.node(i))))
	}
	if end == p.count() {
		return 0
	}
	return uint64(end)
}

func pilePiece(v *object.Value, i int) ([]byte, bool) {
	if p := (pile{v}); i < p.count() {
		return p.item(i), true
	}
	return nil, false
}

var errEmptyItem = errors.New("an item of a pile is empty")

func loadPileItem(v *object.Value, _ *config.Settings, item []byte) error {
	if len(item) == 0 {
		return errEmptyItem
	}
	pile{v}.add(item)
	return nil
}

func pileCommands() []exec.Command {
	return rows.InGroup("pile", []exec.Command{
		{Name: "pile.add", Arity: 3, Flags: exec.Write | exec.DenyOOM, Keys: exec.FirstKey, Run: pileAdd,
			Categories: "pile", Syntax: "key item", Summary: "Adds an item to a pile."},
		{Name: "pile.items", Arity: 2, Flags: exec.ReadOnly, Keys: exec.FirstKey, Run: pileItems,
			Categories: "pile", Syntax: "key", Summary: "Returns the items of a pile."},
	})
}

func pileAdd(c *exec.Call) {
	key, item := c.Args[1], c.Args[2]
	if len(item) == 0 {
		c.Reply.Error("ERR " + errEmptyItem.Error())
		return
	}
	v, ok := c.WriteOrCreate(key, pileType)
	if !ok {
		return
	}
	pile{v}.add(item)
	c.Changed(key, exec.ModuleEvent, "pile.add")
	c.Reply.Int(int64(pile{v}.count()))
}

func pileItems(c *exec.Call) {
	switch v, ok := c.Read(c.Args[1], pileType); {
	case v != nil:
		p := pile{v}
		c.Reply.Array(p.count())
		for i := range p.count() {
			c.Reply.Bulk(p.item(i))
		}
	case ok:
		c.Reply.Array(0)
	}
}
