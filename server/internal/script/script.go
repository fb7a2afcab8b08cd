// Package script runs Redis's Lua scripts and functions: their headers, the redis table, and the conversions between
// replies and Lua values. It reaches data only through a Host, and knows nothing of the engine.
package script

import (
	"bytes"
	"crypto/sha1"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/base/quoting"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/code"
	"github.com/dragonflycache/dragonflycache/server/internal/script/lua/compile"
)

// Flags are what a script or function declares about itself.
type Flags uint8

// The flags.
const (
	NoWrites Flags = 1 << iota
	AllowOOM
	AllowStale
	NoCluster
	AllowCrossSlotKeys
)

// flagNames is in the order of the bits.
func flagNames() []string {
	return []string{"no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"}
}

func (f *Flags) add(name string) (known bool) {
	bit := slices.Index(flagNames(), name)
	if bit >= 0 {
		*f |= 1 << bit
	}
	return bit >= 0
}

// Names lists the flags that are set.
func (f Flags) Names() (names []string) {
	for bit, name := range flagNames() {
		if f&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// Script is a compiled EVAL body. It is immutable once it is in a Cache.
type Script struct {
	SHA, Source string
	Flags       Flags
	// Declared is true if it has a #! line. It is then admitted by its flags as a whole, not call by call.
	Declared bool
	// Reach lists every command that it can call. It is nil if that cannot be told from the source, and in a Cache.
	Reach *Reach

	main *code.Function
}

// SHA is the name of a script's source.
func SHA(source []byte) string {
	sum := sha1.Sum(source)
	return hex.EncodeToString(sum[:])
}

// Compile prepares an EVAL body. Like every error of this package, its error's text is a whole error reply.
func Compile(source []byte) (*Script, error) {
	s := &Script{SHA: SHA(source), Source: string(source), Declared: bytes.HasPrefix(source, []byte("#!"))}
	var err error
	if s.Declared {
		source, err = s.readShebang(source)
		if err != nil {
			return nil, err
		}
	}
	s.main, err = compile.Compile("user_script", string(source), func(syntax *compile.Syntax) { s.Reach = analyse(syntax) })
	if err != nil {
		return nil, fmt.Errorf("ERR Error compiling script (new function): %w", err)
	}
	return s, nil
}

// DeclaredFlags reads only the first line of an EVAL body. It gives none if that is faulty, or far too long.
func DeclaredFlags(source []byte) Flags {
	const longestShebang = 1 << 10
	var s Script
	if !bytes.HasPrefix(source, []byte("#!")) {
		return 0
	}
	if _, err := s.readShebang(source[:min(len(source), longestShebang)]); err != nil {
		return 0
	}
	return s.Flags
}

// CompileCost is roughly the memory that compiling a script or library takes. It is an error if that is over limit.
func CompileCost(source []byte, limit int64) (cost int64, err error) {
	if bytes.HasPrefix(source, []byte("#!")) {
		_, source, _ = bytes.Cut(source, []byte("\n"))
	}
	cost = compile.BytesPerByte * int64(len(source))
	if cost <= limit {
		cost = compile.Cost(string(source), limit)
	}
	if cost > limit {
		return 0, errors.New("OOM Script is too large to compile within script-memory-limit")
	}
	return cost, nil
}

// splitShebang keeps the line break with the code, so that line numbers hold.
func splitShebang(source []byte) (engine string, options []string, body []byte, ok bool) {
	end := bytes.IndexByte(source, '\n')
	if end < 0 {
		return "", nil, nil, false
	}
	words, ok := quoting.Split(nil, bytes.Clone(source[:end]))
	if !ok {
		return "", nil, nil, false
	}
	for _, word := range words[1:] {
		options = append(options, string(word))
	}
	return string(words[0][len("#!"):]), options, source[end:], true
}

func (s *Script) readShebang(source []byte) (body []byte, err error) {
	engine, options, body, ok := splitShebang(source)
	if !ok {
		return nil, errors.New("ERR Invalid script shebang")
	}
	if !strings.EqualFold(engine, "lua") {
		return nil, fmt.Errorf("ERR Could not find scripting engine '%s'", engine)
	}
	for _, option := range options {
		names, ok := strings.CutPrefix(option, "flags=")
		if !ok {
			return nil, fmt.Errorf("ERR Unknown lua shebang option: %s", option)
		}
		for name := range strings.SplitSeq(names, ",") {
			if names != "" && !s.Flags.add(name) {
				return nil, fmt.Errorf("ERR Unexpected flag in script shebang: %s", name)
			}
		}
	}
	return body, nil
}
