package replication

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// CapaFieldTTL is the capability by which this program says that it can hold TTLs on hash fields. Its first release cannot.
const CapaFieldTTL = "field-ttl"

const (
	firstValkeyWithFieldTTLs = 9
	lacksFieldTTLs           = "which this replica's version cannot hold; upgrade it, or remove the TTLs with HPERSIST"
)

var errFieldTTLInStream = errors.New("the stream holds a hash-field TTL, " + lacksFieldTTLs)

// takesFieldTTLs is false for a replica that is known to be too old. Redis does not give its version.
func (r *Request) takesFieldTTLs() bool {
	if r.Native {
		return r.FieldTTLs
	}
	return r.ValkeyMajor == 0 || r.ValkeyMajor >= firstValkeyWithFieldTTLs
}

// dialect is the one in which the replica reads field TTLs.
func (r *Request) dialect() rdb.Dialect {
	if r.ValkeyMajor != 0 && !r.Native {
		return rdb.Valkey
	}
	return rdb.Redis
}

// requireNoFieldTTL refuses a replica that would fail on the snapshot after dropping its own data.
func (d *downstream) requireNoFieldTTL(find func() (key string, found bool)) error {
	if d.takesFieldTTLs() {
		return nil
	}
	if key, found := find(); found {
		return fmt.Errorf("ERR key %.200q has a hash-field TTL, %s", key, lacksFieldTTLs)
	}
	return nil
}

// mayHoldFieldTTL is for a chunk of the stream once some field has had a TTL. It parses the chunk only for the sake of an
// attached replica, so one that is too old and comes back later needs a full sync. n.mu is held.
func (n *Node) mayHoldFieldTTL(chunk []byte, loans []resp.Loan) bool {
	if !slices.ContainsFunc(n.downstream, func(d *downstream) bool { return d.attached && !d.takesFieldTTLs() }) {
		return true
	}
	var heads commandHeads
	for in := bufio.NewReader(resp.NewReader(chunk, loans)); heads.read(in); {
		if len(heads.args) > 0 && needsFieldTTLs(heads.args) {
			return true
		}
	}
	return false
}

// needsFieldTTLs knows what Redis and Valkey send too, since a replica passes their streams on.
func needsFieldTTLs(args [][]byte) bool {
	is := func(name string) bool { return bytes.EqualFold(args[0], []byte(name)) }
	return is("HPEXPIREAT") || is("HPERSIST") || is("HSETEX") || is("RESTORE") && len(args) > 3 && rdb.IsTimedHash(args[3])
}
