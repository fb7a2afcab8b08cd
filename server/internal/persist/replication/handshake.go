package replication

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// peerVersion is what a replica tells Valkey, which picks the snapshot's format by it. Told of an
// old version, it would drop hash-field TTLs or fail without saying why.
const peerVersion = "9.0.0"

// Request is what a replica has said about itself, by REPLCONF and then PSYNC, SYNC or DFSYNC.
type Request struct {
	ID       string // of the history that it has, or "?"
	Offset   int64  // bytes of that history that it has applied
	Legacy   bool   // it sent SYNC, and knows neither ids nor acknowledgements
	Failover bool   // it is our primary, and asks us to take over

	Host string // where it listens; by default, where it connected from
	Port int
	Name string
	// Client is for the caller of Serve, and comes back in ReplicaStatus.
	Client any

	EOF           bool // it takes a snapshot whose length is not known in advance
	Branches      bool // it takes a new id with +CONTINUE
	Native        bool // it is this program, and takes native types and the stream inside a snapshot
	FieldTTLs     bool // it has CapaFieldTTL
	ValkeyMajor   int  // of the version that it gave; Redis gives none
	SnapshotOnly  bool
	FunctionsOnly bool // it wants no keys

	Cache string // that it has shown, by DFSYNC, that it belongs to
}

// Configure applies one option of REPLCONF. An error's text is the reply.
func (r *Request) Configure(option, value string) error {
	switch strings.ToLower(option) {
	case "listening-port":
		port, err := strconv.ParseUint(value, 10, 16)
		if err != nil {
			return errors.New("ERR value is not an integer or out of range")
		}
		r.Port = int(port)
	case "ip-address":
		return setLabel(&r.Host, option, value)
	case "dfcache-name":
		return setLabel(&r.Name, option, value)
	case "capa":
		r.EOF = r.EOF || strings.EqualFold(value, "eof")
		r.Branches = r.Branches || strings.EqualFold(value, "psync2")
		r.FieldTTLs = r.FieldTTLs || value == CapaFieldTTL
	case "version":
		major, _, _ := strings.Cut(value, ".")
		r.ValkeyMajor, _ = strconv.Atoi(major) // one that cannot be read counts as none
	case "dfcache":
		r.Native = true
	case "rdb-only":
		r.SnapshotOnly = value == "1"
	case "rdb-filter-only":
		if value != "" && !strings.EqualFold(value, "functions") {
			return fmt.Errorf("ERR Unsupported rdb-filter-only option: %s", value)
		}
		r.FunctionsOnly = true
	case "rdb-no-compress", "rdb-no-checksum":
	default:
		return fmt.Errorf("ERR Unrecognized REPLCONF option: %s", option)
	}
	return nil
}

// setLabel takes a value that INFO will show, and so must not be able to pass for another field.
func setLabel(label *string, option, value string) error {
	if len(value) > 255 || strings.ContainsFunc(value, func(c rune) bool { return c <= ' ' || c > '~' || c == ',' || c == '=' }) {
		return fmt.Errorf("ERR REPLCONF %s takes at most 255 printable characters, without spaces, commas or equals signs", option)
	}
	*label = value
	return nil
}

// SetPosition takes PSYNC's arguments, which name the first byte wanted, counting from 1.
func (r *Request) SetPosition(id, next string) error {
	offset, err := strconv.ParseInt(next, 10, 64)
	if err != nil {
		return errors.New("ERR value is not an integer or out of range")
	}
	r.ID, r.Offset = id, offset-1
	return nil
}

// greeting is the answer to a replica's handshake.
type greeting struct {
	full   bool
	native bool   // the primary is this program
	id     string // empty if a partial sync keeps the replica's
	offset int64  // of the snapshot
}

// greet runs a replica's half of the handshake. call sends one command and returns its reply.
func greet(call func(args ...string) (resp.Value, error), to Upstream, me Request) (greeting, error) {
	position := []string{me.ID, strconv.FormatInt(me.Offset+1, 10)}
	if me.ID == "?" {
		position[1] = "-1"
	}
	if to.Cache != "" { // within the ten arguments that a client may send before it has logged in
		args := []string{
			"DFSYNC", to.Cache, to.Token, position[0], position[1], "dfcache-name", to.Name, "listening-port", strconv.Itoa(me.Port), CapaFieldTTL,
		}
		return requestSync(func(args ...string) (resp.Value, error) {
			reply, err := call(args...)
			if err == nil && reply.Err() != nil && reply.Str == "ERR syntax error" { // the first release takes no capability
				return call(args[:len(args)-1]...)
			}
			return reply, err
		}, args, true)
	}
	about := []string{"listening-port", strconv.Itoa(me.Port), "capa", "eof", "capa", "psync2"}
	if me.Host != "" {
		about = append(about, "ip-address", me.Host)
	}
	if err := logIn(call, to); err != nil {
		return greeting{}, err
	}
	// A primary may refuse any of these and still serve a sync.
	var native bool
	for _, options := range [][]string{about, {"version", peerVersion}, {"dfcache", "1", "dfcache-name", to.Name, "capa", CapaFieldTTL}} {
		reply, err := call(append([]string{"REPLCONF"}, options...)...)
		if err != nil {
			return greeting{}, err
		}
		native = options[0] == "dfcache" && reply.Err() == nil
	}
	if me.Failover {
		position = append(position, "FAILOVER")
	}
	return requestSync(call, append([]string{"PSYNC"}, position...), native)
}

func logIn(call func(args ...string) (resp.Value, error), to Upstream) error {
	args := []string{"PING"}
	switch {
	case to.User != "" && to.Password != "":
		args = []string{"AUTH", to.User, to.Password}
	case to.Password != "":
		args = []string{"AUTH", to.Password}
	}
	switch reply, err := call(args...); {
	case err != nil:
		return err
	case reply.Err() == nil || reply.ErrorCode() == resp.CodeNoPerm && args[0] == "PING":
		return nil
	case reply.ErrorCode() == resp.CodeNoAuth:
		return errors.New("the primary needs a password; set " + cmp.Or(to.PasswordSetting, "masterauth"))
	default:
		return fmt.Errorf("the primary refused %s: %w", args[0], reply.Err())
	}
}

func requestSync(call func(args ...string) (resp.Value, error), args []string, native bool) (greeting, error) {
	reply, err := call(args...)
	if err != nil {
		return greeting{}, err
	}
	if reply.Err() != nil {
		// An "unknown command" reply repeats the arguments, and one of DFSYNC's is a secret.
		reason, _, _ := strings.Cut(reply.Str, ", with args")
		return greeting{}, fmt.Errorf("the primary refused the sync: %s", reason)
	}
	switch words := strings.Fields(reply.Str); {
	case len(words) == 1 && words[0] == "CONTINUE":
		return greeting{native: native}, nil
	case len(words) == 2 && words[0] == "CONTINUE" && psync.ValidID(words[1]):
		return greeting{native: native, id: words[1]}, nil
	case len(words) == 3 && words[0] == "FULLRESYNC" && psync.ValidID(words[1]):
		if offset, err := strconv.ParseInt(words[2], 10, 64); err == nil && offset >= 0 {
			return greeting{full: true, native: native, id: words[1], offset: offset}, nil
		}
	}
	return greeting{}, fmt.Errorf("the primary answered %s with %.100q", args[0], reply.String())
}
