package replication

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/dragonflycache/dragonflycache/server/internal/persist/psync"
	"github.com/dragonflycache/dragonflycache/server/internal/persist/snapshot"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// CapaFieldTTL is the capability by which this program says that it can hold TTLs on hash fields, and the extended streams
// that came with them. Its first release cannot.
const CapaFieldTTL = "field-ttl"

// A feature is a kind of data that some replicas cannot hold. They are refused while it is there, so that nothing is lost unseen.
type feature struct {
	kind         object.Type
	noun, remedy string
	// takenBy is false for a replica that is known to lack the feature. Redis does not give its version.
	takenBy func(r *Request) bool
	// neededBy knows what Redis and Valkey send too, since a replica passes their streams on.
	neededBy func(args [][]byte) bool
	keyIn    func(keys snapshot.NewerKeys) *string
}

const firstValkeyWithFieldTTLs = 9

var features = [...]feature{
	{
		kind: object.TimedHash, noun: "a hash-field TTL", remedy: "upgrade it, or remove the TTLs with HPERSIST",
		takenBy: func(r *Request) bool {
			return r.FieldTTLs || !r.Native && (r.ValkeyMajor == 0 || r.ValkeyMajor >= firstValkeyWithFieldTTLs)
		},
		neededBy: needsFieldTTLs,
		keyIn:    func(keys snapshot.NewerKeys) *string { return keys.TimedHash },
	},
	{
		kind: object.Stream, noun: "a stream's state from XNACK, XCFGSET or XADD IDMP",
		remedy:   "use a current dfcache or Redis 8.8, or clear that state",
		takenBy:  func(r *Request) bool { return r.FieldTTLs || !r.Native && r.ValkeyMajor == 0 },
		neededBy: needsExtendedStreams,
		keyIn:    func(keys snapshot.NewerKeys) *string { return keys.ExtendedStream },
	},
}

func (f *feature) lacking() string {
	return f.noun + ", which this replica's version cannot hold; " + f.remedy
}

// dialect is the one in which the replica reads field TTLs.
func (r *Request) dialect() rdb.Dialect {
	if r.ValkeyMajor != 0 && !r.Native {
		return rdb.Valkey
	}
	return rdb.Redis
}

// requireFeatures refuses a replica that would fail on the snapshot after dropping its own data.
func (d *downstream) requireFeatures(find func() snapshot.NewerKeys) error {
	find = sync.OnceValue(find)
	for _, f := range features {
		if f.takenBy(&d.Request) {
			continue
		}
		if key := f.keyIn(find()); key != nil {
			return fmt.Errorf("ERR key %.200q has %s", *key, f.lacking())
		}
	}
	return nil
}

// featureLackedFrom returns why the replica cannot take the stream from an offset on, or nil. node.mu is held.
func (d *downstream) featureLackedFrom(offset int64) error {
	for i := range features {
		if f := &features[i]; offset < d.node.featureEnds[i] && !f.takenBy(&d.Request) {
			return errors.New("the stream holds " + f.lacking())
		}
	}
	return nil
}

// noteFeatures looks at the next chunk of the stream. n.mu is held.
func (n *Node) noteFeatures(chunk []byte, loans []resp.Loan) {
	for i := range features {
		if f := &features[i]; n.Host.EverListed(f.kind) && n.mayNeed(f, chunk, loans) {
			n.featureEnds[i] = n.backlog.End + int64(resp.Size(chunk, loans))
		}
	}
}

// mayNeed is for a chunk of the stream once a feature has been used. It parses the chunk only for the sake of an
// attached replica, so one that lacks the feature and comes back later needs a full sync. n.mu is held.
func (n *Node) mayNeed(f *feature, chunk []byte, loans []resp.Loan) bool {
	if !slices.ContainsFunc(n.downstream, func(d *downstream) bool { return d.attached && !f.takenBy(&d.Request) }) {
		return true
	}
	var heads psync.CommandHeads
	for in := bufio.NewReader(resp.NewReader(chunk, loans)); heads.Read(in); {
		if len(heads.Args) > 0 && f.neededBy(heads.Args) {
			return true
		}
	}
	return false
}

func isOneOf(arg []byte, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return bytes.EqualFold(arg, []byte(word)) })
}

func needsFieldTTLs(args [][]byte) bool {
	return isOneOf(args[0], "HPEXPIREAT", "HPERSIST", "HSETEX") ||
		isOneOf(args[0], "RESTORE", "RESTORE-ASKING") && len(args) > 3 && rdb.IsTimedHash(args[3])
}

func needsExtendedStreams(args [][]byte) bool {
	if isOneOf(args[0], "XADD") {
		return isIdempotentAdd(args)
	}
	return isOneOf(args[0], "XNACK", "XCFGSET", "XIDMPRECORD") ||
		isOneOf(args[0], "RESTORE", "RESTORE-ASKING") && len(args) > 3 && rdb.IsExtendedStream(args[3])
}

// isIdempotentAdd reads the options of an XADD, up to the entry's ID.
func isIdempotentAdd(args [][]byte) bool {
	for i := 2; i < len(args); i++ {
		switch {
		case isOneOf(args[i], "IDMP", "IDMPAUTO"):
			return true
		case isOneOf(args[i], "NOMKSTREAM", "KEEPREF", "DELREF", "ACKED", "MAXLEN", "MINID", "LIMIT", "=", "~"):
		case !isOneOf(args[i-1], "MAXLEN", "MINID", "LIMIT", "=", "~") || i == 2:
			return false
		}
	}
	return false
}
