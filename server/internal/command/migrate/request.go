package migrate

import (
	"crypto/sha256"
	"strconv"
	"time"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// The positions of the arguments.
const (
	hostAt = 1 + iota
	portAt
	keyAt
	dbAt
	timeoutAt
	optionsAt
)

const (
	defaultTimeout = time.Second
	// These bound what is copied from the request and kept while the command waits.
	maxHostBytes  = 255
	maxLoginBytes = 16 << 10
)

// A target is where keys go. Two commands with equal targets can use one connection in turn.
type target struct {
	host   string
	port   int64
	secure bool
	login  [sha256.Size]byte // so that no client borrows the rights of another, and no password is kept
}

type request struct {
	target        target
	login         [][]byte // the encoded commands that make a new connection ready
	timeout       time.Duration
	keep, replace bool
	keys          [][]byte
}

// operands is the number of arguments that follow an option.
func operands(option []byte) int {
	switch {
	case exec.Is(option, "auth"):
		return 1
	case exec.Is(option, "auth2"):
		return 2
	}
	return 0
}

func findKeys(args [][]byte, positions []int) []int {
	for i := optionsAt; i < len(args)-1; i += 1 + operands(args[i]) {
		if exec.Is(args[i], "keys") {
			for at := i + 1; at < len(args) && len(args[keyAt]) == 0; at++ {
				positions = append(positions, at)
			}
			return positions
		}
	}
	return append(positions, keyAt)
}

func parse(args [][]byte) (r request, refusal string) {
	credentials, refusal := r.parseOptions(args)
	if refusal != "" {
		return r, refusal
	}
	milliseconds, timeoutOK := resp.ParseInt(args[timeoutAt])
	db, dbOK := resp.ParseInt(args[dbAt])
	if !timeoutOK || !dbOK {
		return r, exec.ErrNotInteger
	}
	r.timeout = defaultTimeout
	if milliseconds > 0 {
		r.timeout = argument.Duration(milliseconds)
	}
	var size int
	for _, word := range credentials {
		size += len(word)
	}
	if size > maxLoginBytes {
		return r, "ERR the user name and password are longer than 16 KiB"
	}
	if credentials != nil {
		r.login = append(r.login, resp.AppendCommand(nil, append([][]byte{[]byte("AUTH")}, credentials...)...))
	}
	r.login = append(r.login, resp.AppendCommand(nil, []byte("SELECT"), strconv.AppendInt(nil, db, 10)))
	r.target = targetOf(args[hostAt], args[portAt], r.login)
	return r, ""
}

func (r *request) parseOptions(args [][]byte) (credentials [][]byte, refusal string) {
	r.keys = args[keyAt : keyAt+1]
	for rest := args[optionsAt:]; len(rest) > 0; rest = rest[1+operands(rest[0]):] {
		switch option, count := rest[0], operands(rest[0]); {
		case count > 0 && count < len(rest):
			credentials = rest[1 : 1+count]
		case exec.Is(option, "copy"):
			r.keep = true
		case exec.Is(option, "replace"):
			r.replace = true
		case !exec.Is(option, "keys"):
			return nil, exec.ErrSyntax
		case len(args[keyAt]) > 0:
			return nil, "ERR When using MIGRATE KEYS option, the key argument must be set to the empty string"
		default:
			r.keys = rest[1:]
			return credentials, ""
		}
	}
	return credentials, ""
}

// targetOf leaves a bad host or port empty. As in Redis, that is an error only once there is a key to send.
func targetOf(host, port []byte, login [][]byte) (t target) {
	if len(host) <= maxHostBytes {
		t.host = string(host)
	}
	if number, ok := resp.ParseInt(port); ok && number > 0 && number < 1<<16 {
		t.port = number
	}
	sum := sha256.New()
	for _, command := range login {
		sum.Write(command)
	}
	sum.Sum(t.login[:0])
	return t
}
