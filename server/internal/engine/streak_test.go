package engine_test

import (
	"bytes"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
	stringcommands "github.com/dragonflycache/dragonflycache/server/internal/command/strings"
	"github.com/dragonflycache/dragonflycache/server/internal/engine"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// rig is an engine with the string commands, one client, and a clock that only the command TICK moves.
type rig struct {
	*testing.T
	engine   *engine.Engine
	client   net.Conn
	journal  bytes.Buffer
	screened atomic.Int64 // commands on keys that took the general path
	suspect  atomic.Bool  // the screen wants to see every command
}

func newEngine(t *testing.T, short bool, clock func() time.Time) *engine.Engine {
	e, err := engine.New(engine.Options{
		Threads: 1, Databases: 1, Config: config.NewStore(config.Defaults()), Logger: slog.Default(), NoShortPath: !short, Clock: clock,
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = e.Close() })
	e.Table.Add(stringcommands.Commands()...)
	return e
}

func newRig(t *testing.T, short bool) *rig {
	var seconds atomic.Int64
	e := newEngine(t, short, func() time.Time { return time.Unix(1000+seconds.Load(), 0) })
	r := &rig{T: t, engine: e}
	e.Table.Add(exec.Command{Name: "tick", Arity: 1, Run: func(*exec.Call) { seconds.Add(10) }})
	e.Hooks.Admit = append(e.Hooks.Admit, exec.Screen{
		Passes: func(*exec.Session) bool { return !r.suspect.Load() },
		Admit: func(c *exec.Call) string {
			if !c.Command.Local() {
				r.screened.Add(1)
			}
			return ""
		},
	})
	e.Start()
	if err := e.Barrier(func(c *exec.Call) { c.StartJournal(func(data []byte, _ []resp.Loan) { r.journal.Write(data) }) }); err != nil {
		t.Fatal(err)
	}
	var socket net.Conn
	r.client, socket = net.Pipe()
	e.Serve(socket, "")
	return r
}

func encode(commands string) (stream []byte) {
	for command := range strings.SplitSeq(commands, "; ") {
		stream = resp.AppendCommandStrings(stream, strings.Split(command, " ")...)
	}
	return stream
}

// expect sends commands as one pipeline, and checks the replies and how many took the general path.
func (r *rig) expect(commands, replies string, general int64) {
	r.Helper()
	if _, err := r.client.Write(encode(commands)); err != nil {
		r.Fatal(err)
	}
	got := make([]byte, len(replies))
	_ = r.client.SetReadDeadline(time.Now().Add(time.Minute))
	if _, err := io.ReadFull(r.client, got); err != nil || string(got) != replies {
		r.Fatalf("%.40s: got %q, %v; want %q", commands, got, err, replies)
	}
	if screened := r.screened.Swap(0); screened != general {
		r.Errorf("%.40s: %d took the general path, want %d", commands, screened, general)
	}
}

func TestWhatTakesTheShortPath(t *testing.T) {
	r := newRig(t, true)
	r.expect("SET a 1; incr a; MGET a; SET  empty; GET ", "+OK\r\n:2\r\n*1\r\n$1\r\n2\r\n+OK\r\n$5\r\nempty\r\n", 0)
	r.expect("STRLEN a; MSET a 1 b 2; STRLEN b", ":1\r\n+OK\r\n:1\r\n", 1)
	r.expect("INCR a; SET big "+strings.Repeat("v", resp.ScannedBulk)+"; INCR a", ":2\r\n+OK\r\n:3\r\n", 1)
	r.expect("MULTI; INCR a; DISCARD; INCR a", "+OK\r\n+QUEUED\r\n+OK\r\n:4\r\n", 1)

	r.suspect.Store(true)
	r.expect("INCR a; STRLEN a", ":5\r\n:1\r\n", 2)
	r.suspect.Store(false)

	r.engine.SetReplica(true)
	r.expect("STRLEN a; INCR a; STRLEN a", ":1\r\n-"+exec.ErrReadOnly+"\r\n:1\r\n", 1)
	r.engine.SetLoading(true)
	r.expect("STRLEN a", "-"+exec.ErrLoading+"\r\n", 1)
}

func TestBothPathsExpireKeysAlike(t *testing.T) {
	for general, short := range []bool{true, false} {
		r, each := newRig(t, short), int64(general)
		r.expect("SET a 1 EX 5; SET b 1 EX 5; SET c 1 EX 15", "+OK\r\n+OK\r\n+OK\r\n", 3*each)
		r.journal.Reset()
		r.expect("TICK; GET a; INCR b; GET c", "$-1\r\n:1\r\n$1\r\n1\r\n", 3*each)
		r.engine.SetReplica(true)
		r.expect("TICK; GET c", "$-1\r\n", each)
		if got, want := r.journal.String(), encode("DEL a; MULTI; DEL b; INCR b; EXEC"); got != string(want) {
			t.Errorf("short path %t: journaled %q, want %q", short, got, want)
		}
	}
}

func TestAStepIsJournaledAfterItsClientHasGoneOn(t *testing.T) {
	e, answered := newEngine(t, true, nil), false
	e.Table.Add(exec.Command{Name: "linger", Arity: 2, Keys: exec.FirstKey, Flags: exec.ReadOnly | exec.Yields, Run: func(c *exec.Call) {
		for !answered {
			c.Yield()
		}
		c.Reply.OK()
	}})
	replay := engine.NewReplay(e)
	var clients sync.WaitGroup
	connect := func(done func(), requests ...string) {
		clients.Add(1)
		replay.Connect(func() []byte {
			if len(requests) == 0 {
				done()
				clients.Done()
				return nil
			}
			next := requests[0]
			requests = requests[1:]
			return encode(next)
		}, len("+OK\r\n"))
	}
	e.Start()
	var journal bytes.Buffer
	err := e.Barrier(func(c *exec.Call) {
		c.StartJournal(func(data []byte, _ []resp.Loan) { journal.Write(data) })
		// The loop is busy here, so both clients' first requests go into one batch.
		connect(func() { answered = true }, "SET a 1", "SET b 2")
		connect(func() {}, "LINGER c")
	})
	clients.Wait()
	if want := encode("SELECT 0; SET a 1; SET b 2"); err != nil || journal.String() != string(want) {
		t.Errorf("journaled %q, %v; want %q", journal.String(), err, want)
	}
}
