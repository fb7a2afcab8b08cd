// Package portable finds the commands in one peer's replication stream that the other peer would refuse. We take both
// peers' forms and pass a primary's stream on unchanged, and Redis and Valkey go on following after such an error,
// with different data. It reads only the bytes that it is given.
package portable

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/base/peers"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

// A Peer is a kind of server other than this one.
type Peer int

// The peers, and their number.
const (
	Redis Peer = iota
	Valkey
	Peers
)

func (p Peer) String() string { return [...]string{"Redis", "Valkey"}[p] }

// Refusals names, for each peer, a command or form that it would refuse, or is "".
type Refusals [Peers]string

// A Scanner may be used for one chunk after another.
type Scanner struct{ arguments }

// Scan takes whole commands. With skipping, the keys of some types are missing here, and so on our replicas.
func (s *Scanner) Scan(chunk []byte, loans []resp.Loan, skipping bool) (all Refusals) {
	if s.in == nil {
		s.in = bufio.NewReader(nil)
	}
	s.in.Reset(resp.NewReader(chunk, loans))
	defer s.in.Reset(nil)
	for s.nextCommand() {
		for peer, refusal := range s.judge(skipping) {
			all[peer] = cmp.Or(all[peer], refusal)
		}
	}
	return all
}

func (s *Scanner) judge(skipping bool) Refusals {
	name := s.word()
	if skipping && (isOneOf(name, "RENAME", "RENAMENX", "COPY") || peers.OnOtherType(strings.ToLower(string(name)))) {
		return both(string(name) + " under skip-unsupported-keys")
	}
	switch string(name) {
	case "DELEX", "XDELEX", "XACKDEL":
		return Refusals{Valkey: string(name)}
	case "SET":
		return Refusals{Valkey: s.option("SET", 2, "IFNE", "IFDEQ", "IFDNE")}
	case "BITOP":
		if operator := s.word(); !isOneOf(operator, "AND", "OR", "XOR", "NOT") {
			return Refusals{Valkey: "BITOP " + string(operator)}
		}
	case "ZUNIONSTORE", "ZINTERSTORE":
		s.skip(1)
		return Refusals{Valkey: s.option("AGGREGATE", s.number(), "COUNT")}
	case "GEOSEARCHSTORE":
		return Refusals{Redis: s.option("GEOSEARCHSTORE", 2, "BYPOLYGON")}
	case "XADD", "XTRIM":
		return Refusals{Valkey: s.referenceOption()}
	case "HSETEX":
		return Refusals{Valkey: s.optionAfterFields(2)}
	case "HPEXPIREAT":
		return Refusals{Valkey: s.optionAfterFields(1)}
	case "MSETEX":
		return both(s.secondExpiry())
	case "RESTORE", "RESTORE-ASKING":
		s.skip(2)
		return s.payload()
	case "FUNCTION":
		if isOneOf(s.word(), "RESTORE") {
			return s.payload()
		}
	}
	return Refusals{}
}

func both(refusal string) Refusals { return Refusals{refusal, refusal} }

func isOneOf(word []byte, words ...string) bool {
	for _, other := range words {
		if string(word) == other {
			return true
		}
	}
	return false
}

// option looks for one of some words after so many operands.
func (s *Scanner) option(command string, operands int, options ...string) string {
	for s.skip(operands); s.left > 0; {
		if word := s.word(); isOneOf(word, options...) {
			return command + " " + string(word)
		}
	}
	return ""
}

// referenceOption reads the options of XADD or XTRIM, up to an entry's ID.
func (s *Scanner) referenceOption() string {
	for s.skip(1); s.left > 0; {
		switch word := s.word(); string(word) {
		case "KEEPREF", "DELREF", "ACKED":
			return "the stream option " + string(word)
		case "MAXLEN", "MINID", "LIMIT":
			if isOneOf(s.word(), "=", "~") {
				s.skip(1)
			}
		case "NOMKSTREAM":
		default:
			return ""
		}
	}
	return ""
}

func (s *Scanner) optionAfterFields(perField int) string {
	s.skip(1)
	for s.left > 0 && !isOneOf(s.word(), "FIELDS") {
	}
	if fields := s.number(); s.left > fields*perField {
		return "an option after a hash's FIELDS"
	}
	return ""
}

// secondExpiry is for what each peer sends if a client repeats the option: one time made absolute, and one not.
func (s *Scanner) secondExpiry() string {
	expiries := 0
	for s.skip(2 * s.number()); s.left > 0; {
		if isOneOf(s.word(), "EX", "PX", "EXAT", "PXAT") {
			expiries++
		}
	}
	if expiries > 1 {
		return "MSETEX with two expiry times"
	}
	return ""
}

// payload goes by the version that precedes the checksum. The peers share those up to 11.
func (s *Scanner) payload() Refusals {
	const footerBytes, lastShared, firstOfValkey = 10, 11, 80
	switch footer := s.end(footerBytes); {
	case len(footer) < footerBytes || binary.LittleEndian.Uint16(footer) <= lastShared:
		return Refusals{}
	case binary.LittleEndian.Uint16(footer) < firstOfValkey:
		return Refusals{Valkey: "a RESTORE in Redis's format"}
	}
	return Refusals{Redis: "a RESTORE in Valkey's format"}
}
