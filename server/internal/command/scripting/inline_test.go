package scripting_test

import (
	"log/slog"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server"
	"github.com/dragonflycache/dragonflycache/server/internal/dev/servertest"
)

// stacks gets the Go stack of each script that calls redis.log.
type stacks chan string

func (s stacks) Write(line []byte) (int, error) {
	if strings.Contains(string(line), "a script logged") {
		s <- string(debug.Stack())
	}
	return len(line), nil
}

func TestAScriptRunsOnTheLoopsGoroutineUntilItPauses(t *testing.T) {
	seen := make(stacks, 1)
	s, err := server.Start(server.Config{
		Settings: map[string]string{"port": "0", "bind": "127.0.0.1", "proactor_threads": "1"}, Logger: slog.New(slog.NewTextHandler(seen, nil)),
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	c := servertest.Dial(t, s.Addr())
	goroutine := func(command ...any) string {
		t.Helper()
		c.Do(command...)
		if len(seen) == 0 {
			t.Fatalf("%v logged nothing", command)
		}
		stack := <-seen
		if !strings.Contains(stack, "engine.(*loop).run(") {
			t.Errorf("%v was not called by the loop:\n%s", command, stack)
		}
		return strings.Fields(stack)[1]
	}
	// These take too few steps to look at the clock twice, so they do not pause however slow the machine is.
	const log = " redis.log(redis.LOG_WARNING, 'here') "
	first := goroutine("EVAL", log, 0)
	c.Do("FUNCTION", "LOAD", "#!lua name=l\nredis.register_function('f', function()"+log+"end)")
	for _, command := range [][]any{
		{"EVAL", "if redis.call('INCR', KEYS[1]) == 1 then redis.call('PEXPIRE', KEYS[1], 1000) end" + log, 1, "k"},
		{"EVAL", "pcall(function() redis.call('HSET', 'h', unpack(cmsgpack.unpack(cmsgpack.pack(cjson.decode('[1,2]')))))" + log + "end)", 0},
		{"EVAL", "table.sort({2, 1}) string.gsub('a', '.', coroutine.wrap(function()" + log + "end))", 0},
		{"FCALL", "f", 0},
	} {
		if got := goroutine(command...); got != first {
			t.Errorf("%v ran on goroutine %s, and the loop on %s", command, got, first)
		}
	}
	c.Do("MULTI")
	c.Do("EVAL", log, 0)
	if got := goroutine("EXEC"); got != first {
		t.Errorf("a script in MULTI ran on goroutine %s, and the loop on %s", got, first)
	}
	if got := goroutine("EVAL", "for i = 1, 2e7 do end"+log, 0); got != first || goroutine("EVAL", log, 0) == first {
		t.Error("a long script must keep its goroutine, and the loop move to another")
	}
}
