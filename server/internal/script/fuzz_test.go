package script

import (
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// echo is a server whose every command replies with its arguments.
type echo struct{ reply *resp.Writer }

func (e echo) Call(args [][]byte, _ CallMode) {
	e.reply.Typed = true
	e.reply.Array(len(args))
	for _, arg := range args {
		e.reply.Bulk(arg)
	}
	e.reply.Typed = false
}

func (echo) Permits([][]byte) (permitted, known bool) { return true, true }

const errStopped = "ERR stopped by the test"

// strict ends a run early. If tight, it has a census taken at every allocation after the first census.
type strict struct {
	tight  bool
	pauses int
}

func (s *strict) Pause() string {
	s.pauses++
	if s.pauses > 20 {
		return errStopped
	}
	return ""
}

func (s *strict) Allow(d Demand) (int64, string) {
	switch {
	case d.Live > 4<<20:
		return 0, errStopped
	case s.tight:
		return d.Live, ""
	}
	return d.Most, ""
}

func evaluate(r *Runner, s *Script, supervisor Supervisor) string {
	var reply resp.Writer
	words := [][]byte{[]byte("k1"), []byte("k2"), []byte("3"), []byte("1.5"), []byte("010")}
	r.Eval(s, Request{Host: echo{&reply}, Supervisor: supervisor, Keys: words[:2], Args: words[2:], Reply: &reply})
	return string(reply.Buf)
}

// FuzzScripts compiles and runs any text. It must not crash, and must give the same reply on a new machine as on one
// that has run all the others and that counts its memory all the time.
func FuzzScripts(f *testing.F) {
	files, err := filepath.Glob("../../../hack/compat/lua/testdata/*.lua")
	if err != nil || len(files) == 0 {
		f.Fatalf("no scripts: %v", err)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			f.Fatal(err)
		}
		for line := range strings.Lines(string(text)) {
			f.Add(line)
		}
	}
	const prelude = "collectgarbage() local function show(...) return {...} end "
	// These show chance, the time, a census or an address, also as the order of keys that are objects.
	varying := regexp.MustCompile(`random|clock|gcinfo|collectgarbage|__mode|_G|\[[^\]]*(\{|function)`)
	log := slog.New(slog.DiscardHandler)
	used := NewRunner(log, "7.2.0")
	f.Fuzz(func(t *testing.T, source string) {
		_, _ = Compile([]byte(source)) // the prelude would hide a first line with flags
		compiled, err := Compile([]byte(prelude + source))
		if err != nil {
			return
		}
		want, got := evaluate(NewRunner(log, "7.2.0"), compiled, &strict{}), evaluate(used, compiled, &strict{tight: true})
		switch both := want + got; {
		case strings.Contains(both, "interpreter failed"):
			t.Errorf("the machine has failed: %.200q, %.200q", want, got)
		case strings.Contains(both, errStopped) || strings.Contains(both, ": 0x") || varying.MatchString(source):
		case want != got:
			t.Errorf("a new machine gave %.300q, and a used one %.300q", want, got)
		}
	})
}
