package hyperloglog

import (
	"fmt"

	"github.com/dragonflycache/dragonflycache/server/internal/command/reply"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/hll"
)

func pfdebug(c *exec.Call) {
	action, key := c.Args[1], c.Args[2]
	if exec.Is(action, "simd") {
		switchSIMD(c, key)
		return
	}
	switch v := c.Lookup(key); {
	case v == nil:
		c.Reply.Error("ERR The specified key does not exist")
	case !check(c, v):
	case exec.Is(action, "getreg"):
		writeRegisters(c, v)
	case exec.Is(action, "decode"):
		writeRuns(c, v.Bytes())
	case exec.Is(action, "encoding") && hll.IsSparse(v.Bytes()):
		c.Reply.Simple("sparse")
	case exec.Is(action, "encoding"):
		c.Reply.Simple("dense")
	case exec.Is(action, "todense") && !hll.IsSparse(v.Bytes()):
		c.Reply.Int(0)
	case exec.Is(action, "todense"):
		if makeDense(c) != nil {
			c.Reply.Int(1)
		}
	default:
		c.Reply.Error(fmt.Sprintf("ERR Unknown PFDEBUG subcommand '%.128s'", action))
	}
}

// switchSIMD answers as a Redis that was built without vector instructions does.
func switchSIMD(c *exec.Call, setting []byte) {
	if exec.Is(setting, "on") || exec.Is(setting, "off") {
		c.Reply.Simple("disabled")
	} else {
		c.Reply.Error("ERR Argument must be ON or OFF")
	}
}

// makeDense returns nil after replying with an error.
func makeDense(c *exec.Call) *object.Value {
	v, _ := c.Write(c.Args[2], object.String)
	if v == nil {
		return nil
	}
	if hll.MakeDense(v) != nil {
		c.Reply.Error(errCorrupt)
		return nil
	}
	c.Changed(c.Args[2], exec.StringEvent, "")
	return v
}

// writeRegisters leaves the value dense, as Redis does.
func writeRegisters(c *exec.Call, v *object.Value) {
	if hll.IsSparse(v.Bytes()) {
		v = makeDense(c)
	}
	if v == nil {
		return
	}
	c.Reply.Array(hll.Registers)
	for i := range hll.Registers {
		c.Reply.Int(int64(hll.Register(v.Bytes(), i)))
	}
}

func writeRuns(c *exec.Call, value []byte) {
	if !hll.IsSparse(value) {
		c.Reply.Error("ERR HLL encoding is not sparse")
		return
	}
	text := reply.BeginBulk(&c.Reply)
	separator, space := []byte(nil), []byte(" ")
	for run := range hll.Runs(value) {
		text.Write(separator)
		text.Write(run)
		separator = space
	}
	text.End()
}

func pfselftest(c *exec.Call) {
	if err := hll.SelfTest(); err != nil {
		c.Reply.Error("TESTFAILED " + err.Error())
	} else {
		c.Reply.OK()
	}
}
