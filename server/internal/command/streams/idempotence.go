package streams

import (
	"cmp"
	"encoding/binary"
	"math/bits"

	"github.com/zeebo/xxh3"

	"github.com/dragonflycache/dragonflycache/server/internal/command/argument"
	"github.com/dragonflycache/dragonflycache/server/internal/command/collection"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/stream"
)

// idempotence is the option IDMP or IDMPAUTO of XADD. The latter leaves the IID nil.
type idempotence struct{ stream.Message }

func (o *idempotence) wanted() bool { return o.Producer != nil }

// parseOption returns how many of args it used, which is 0 if they start with something else.
func (o *idempotence) parseOption(c *exec.Call, args [][]byte) (used int, ok bool) {
	option := "IDMP"
	switch {
	case len(args) > 2 && exec.Is(args[0], "idmp"):
		used = 3
	case len(args) > 1 && exec.Is(args[0], "idmpauto"):
		option, used = "IDMPAUTO", 2
	default:
		return 0, true
	}
	switch {
	case o.wanted():
		return 0, argument.Refuse(&c.Reply, "ERR syntax error, IDMP/IDMPAUTO specified multiple times")
	case len(args[1]) == 0:
		return 0, argument.Refuse(&c.Reply, "ERR syntax error, "+option+" requires a non-empty producer ID")
	case used == 3 && len(args[2]) == 0:
		return 0, argument.Refuse(&c.Reply, "ERR syntax error, IDMP requires a non-empty idempotent ID")
	case used == 3:
		o.IID = args[2]
	}
	o.Producer = args[1]
	return used, true
}

// contentID is the idempotent ID of IDMPAUTO, in which the order of the fields does not count. It must equal Redis's,
// so that a message that is sent again after a migration is still recognized.
func contentID(fields [][]byte) []byte {
	var hasher xxh3.Hasher
	var sum, xor xxh3.Uint128
	var length [8]byte
	for i := 0; i < len(fields); i += 2 {
		binary.LittleEndian.PutUint64(length[:], uint64(len(fields[i])))
		hasher.Reset()
		for _, part := range [][]byte{fields[i], length[:], fields[i+1]} {
			_, _ = hasher.Write(part) // cannot fail
		}
		hash := hasher.Sum128()
		sum.Lo += hash.Lo
		sum.Hi += hash.Hi
		xor.Lo ^= hash.Lo
		xor.Hi ^= hash.Hi
	}
	id := binary.LittleEndian.AppendUint64(make([]byte, 0, 16), sum.Lo^bits.RotateLeft64(xor.Hi, 1))
	return binary.LittleEndian.AppendUint64(id, sum.Hi^bits.RotateLeft64(xor.Lo, 1))
}

// repeats reports whether the message has been added before, and then replies with its entry's ID.
//
// A primary has decided already, whatever this server remembers: Redis sends a duplicate with "*", and a new entry with its ID.
func (a *addition) repeats(c *exec.Call, s stream.Stream) bool {
	if a.idempotence.IID == nil {
		a.idempotence.IID = contentID(a.fields)
	}
	original, repeated := s.Recall(a.idempotence.Message, c.Now())
	if c.FromPrimary() {
		repeated = a.autoMs
	}
	if repeated {
		s.Extend(stream.RetentionOf(c.Settings))
		s.CountDuplicate()
		writeID(&c.Reply, original)
	}
	return repeated
}

// remember records a message of the command's key. It is journaled apart from its entry, since a Redis replica that
// has not yet forgotten an earlier use of the same ID would drop an XADD with IDMP.
func remember(c *exec.Call, s stream.Stream, m stream.Message, entry stream.ID) {
	s.Extend(stream.RetentionOf(c.Settings))
	s.Remember(m, entry)
	if c.Journaling() {
		w := collection.Effect(c, "XIDMPRECORD", c.Args[1], 3)
		w.Bulk(m.Producer)
		w.Bulk(m.IID)
		writeID(w, entry)
	}
}

// existingStream opens the command's key for a change, or replies with an error.
func existingStream(c *exec.Call) (s stream.Stream, ok bool) {
	v, ok := c.Write(c.Args[1], object.Stream)
	if v == nil {
		return s, ok && argument.Refuse(&c.Reply, exec.ErrNoSuchKey)
	}
	return stream.Open(v), true
}

func xidmprecord(c *exec.Call) {
	m := stream.Message{Producer: c.Args[2], IID: c.Args[3]}
	entry, ok := parseID(c, c.Args[4], 0)
	switch {
	case !ok:
		return
	case len(m.Producer) == 0:
		c.Reply.Error("ERR producer ID must be non-empty")
		return
	case len(m.IID) == 0:
		c.Reply.Error("ERR idempotent ID must be non-empty")
		return
	}
	s, ok := existingStream(c)
	if !ok {
		return
	}
	_, exists := s.Get(entry)
	switch recorded, found := s.Recall(m, c.Now()); {
	case !exists:
		c.Reply.Error("ERR No such message in stream")
	case !found || c.FromPrimary(): // whose record may have expired sooner than this server's
		remember(c, s, m, entry)
		c.Dirty()
		c.Reply.OK()
	case recorded != entry:
		c.Reply.Error("ERR IID already exists for this producer with a different stream ID")
	default:
		c.Reply.OK()
	}
}

// parseRetention leaves 0 for an option that is not given.
func parseRetention(c *exec.Call, args [][]byte) (r stream.Retention, ok bool) {
	if len(args) == 0 {
		return r, argument.Refuse(&c.Reply, "ERR At least one parameter must be specified")
	}
	for ok = true; ok && len(args) > 0; args = args[2:] {
		switch {
		case len(args) > 1 && exec.Is(args[0], "idmp-duration"):
			ok = parseLimit(c, args[1], &r.Seconds, "IDMP-DURATION", stream.MaxRetentionSeconds, "seconds")
		case len(args) > 1 && exec.Is(args[0], "idmp-maxsize"):
			ok = parseLimit(c, args[1], &r.Size, "IDMP-MAXSIZE", stream.MaxRetentionSize, "entries")
		default:
			return r, argument.Refuse(&c.Reply, exec.ErrSyntax)
		}
	}
	return r, ok
}

func parseLimit(c *exec.Call, arg []byte, limit *int64, option string, most int64, unit string) (ok bool) {
	if *limit != 0 {
		return argument.Refuse(&c.Reply, "ERR "+option+" specified multiple times")
	}
	*limit, ok = c.Int(arg)
	if ok && (*limit < 1 || *limit > most) {
		c.Reply.Errorf("ERR %s must be between 1 and %d %s", option, most, unit)
		return false
	}
	return ok
}

func xcfgset(c *exec.Call) {
	s, ok := existingStream(c)
	if !ok {
		return
	}
	next, ok := parseRetention(c, c.Args[2:])
	if !ok {
		return
	}
	server := stream.RetentionOf(c.Settings)
	now := s.Retention(server)
	next = stream.Retention{Seconds: cmp.Or(next.Seconds, now.Seconds), Size: cmp.Or(next.Size, now.Size)}
	if next != now {
		s.SetRetention(next, server)
		c.Dirty()
	}
	c.Reply.OK()
}
