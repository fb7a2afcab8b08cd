package memcache

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/metadata"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/tally"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
)

const (
	metaLetters = "bcfhklOqstuvCDEFIJMNRTxPL"
	maxOpaque   = 32
	errToken    = "CLIENT_ERROR bad token in command line format"
)

// meta is the flags of a meta command.
type meta struct {
	key   []byte
	words [][]byte
	seen  uint32 // by position in metaLetters

	mode                    byte
	flags                   uint32
	token, newToken         uint64
	delta, initial          uint64
	ttl, vivifyTTL, recache int64
}

func (m *meta) has(letter byte) bool { return m.seen>>strings.IndexByte(metaLetters, letter)&1 != 0 }

// parseMeta replies with an error unless ok.
func parseMeta(c *exec.Call, words [][]byte) (m meta, ok bool) {
	m = meta{key: c.Args[1], words: words, delta: 1}
	for _, word := range words {
		if problem := m.take(word[0], word[1:]); problem != "" {
			line(&c.Reply, problem)
			return m, false
		}
	}
	return m, true
}

func (m *meta) take(letter byte, token []byte) (problem string) {
	at := strings.IndexByte(metaLetters, letter)
	if at < 0 {
		return "CLIENT_ERROR invalid flag"
	}
	if m.has(letter) {
		return "CLIENT_ERROR duplicate flag"
	}
	m.seen |= 1 << at
	ok := true
	switch letter {
	case 'O':
		if len(token) > maxOpaque {
			return "CLIENT_ERROR opaque token too long"
		}
	case 'M':
		ok = len(token) == 1
		if ok {
			m.mode = token[0]
		}
	case 'F':
		var flags uint64
		flags, ok = parseUint(token, 32)
		m.flags = uint32(flags)
	case 'C':
		m.token, ok = parseUint(token, 64)
	case 'E':
		m.newToken, ok = parseUint(token, 64)
	case 'D':
		m.delta, ok = parseUint(token, 64)
	case 'J':
		m.initial, ok = parseUint(token, 64)
	case 'T':
		m.ttl, ok = parseTime(token)
	case 'N':
		m.vivifyTTL, ok = parseTime(token)
	case 'R':
		m.recache, ok = parseTime(token)
	}
	if !ok {
		return errToken
	}
	return ""
}

// stamp gives an item that has just been changed the token that the client chose, if any.
func (m *meta) stamp(c *exec.Call, it item) {
	if m.has('E') && it.Value != nil {
		setToken(c, m.key, it, m.newToken)
	}
}

var metaOutcomes = [...]string{done: "HD", notStored: "NS", exists: "EX", notFound: "NF"}

// metaLine starts a reply with its code and the flags asked for, of which only those in
// itemFlags describe the item. It leaves the line open.
func (s *Service) metaLine(c *exec.Call, m *meta, code string, it item, itemFlags string) {
	out := append(c.Reply.Buf, code...)
	if code == "VA" {
		out = strconv.AppendInt(append(out, ' '), int64(len(it.Bytes())), 10)
	}
	for _, word := range m.words {
		switch letter := word[0]; {
		case letter == 'O':
			out = append(append(out, ' '), word...)
		case letter == 'k' && m.has('b'):
			out = append(base64.StdEncoding.AppendEncode(append(out, " k"...), m.key), " b"...)
		case letter == 'k':
			out = append(append(out, " k"...), m.key...)
		case strings.IndexByte(itemFlags, letter) >= 0:
			out = s.appendDetail(c, append(out, ' ', letter), letter, m.key, it)
		}
	}
	c.Reply.Buf = out
}

func (s *Service) appendDetail(c *exec.Call, out []byte, letter byte, key []byte, it item) []byte {
	var n int64
	switch {
	case it.Value == nil:
	case letter == 'c':
		return strconv.AppendUint(out, s.tokenOf(c, key, it), 10)
	case letter == 'f':
		n = int64(it.flags())
	case letter == 's':
		n = int64(len(it.Bytes()))
	case letter == 't':
		n = it.ttl(c)
	case letter == 'h':
		n = int64(it.state() & metadata.Fetched / metadata.Fetched)
	case letter == 'l':
		n = it.field().Idle(c.Now())
	}
	return strconv.AppendInt(out, n, 10)
}

// metaReply writes a whole reply with no value. Under the q flag the usual outcome gets none.
func (s *Service) metaReply(c *exec.Call, m *meta, result outcome, it item, itemFlags string) {
	switch {
	case result >= notNumeric:
		line(&c.Reply, textOutcomes[result])
	case result != done || !m.has('q'):
		s.metaLine(c, m, metaOutcomes[result], it, itemFlags)
		line(&c.Reply, "")
	}
}

func (m *meta) hitCode() string {
	if m.has('v') {
		return "VA"
	}
	return "HD"
}

func (m *meta) endHit(c *exec.Call, it item) {
	line(&c.Reply, "")
	if m.has('v') {
		c.ReplyStoredRaw(m.key, it.Bytes())
		line(&c.Reply, "")
	}
}

func (s *Service) metaGet(c *exec.Call) {
	m, ok := parseMeta(c, c.Args[2:])
	if !ok {
		return
	}
	find := c.Lookup
	if m.has('u') {
		find = c.Peek
	}
	v := find(m.key)
	it, found := asItem(v)
	s.noteGet(c, m.key, it, m.has('T'))
	created := v == nil && m.has('N')
	if created {
		it = put(c, m.key, nil, 0, expiryOf(c, m.vivifyTTL), 0)
		found = it.Value != nil
		m.stamp(c, it)
		s.tally(c).Count(tally.ItemsStored, it.class())
	}
	if !found {
		if !m.has('q') {
			s.metaLine(c, &m, "EN", item{}, "")
			line(&c.Reply, "")
		}
		return
	}
	dueSoon := m.has('R') && it.ExpireAt() != 0 && it.ttl(c) < m.recache
	if m.has('T') {
		s.touch(c, m.key, it, expiryOf(c, m.ttl))
	}
	if m.has('C') && s.tokenOf(c, m.key, it) == m.token {
		m.seen &^= 1 << strings.IndexByte(metaLetters, 'v') // the client has this value
	}
	s.metaLine(c, &m, m.hitCode(), it, "cfhlst")
	s.offerRecache(c, m.key, it, created || dueSoon)
	m.endHit(c, it)
	if !m.has('u') {
		it.noteFetch(c)
	}
}

// offerRecache tells exactly one client to refill an item that is new, stale or about to expire.
func (s *Service) offerRecache(c *exec.Call, key []byte, it item, wanted bool) {
	state := it.state()
	if state&metadata.Claimed != 0 {
		c.Reply.Raw([]byte(" Z"))
	}
	if state&metadata.Stale != 0 {
		c.Reply.Raw([]byte(" X"))
	}
	if state&metadata.Claimed == 0 && (wanted || state&metadata.Stale != 0) {
		c.Reply.Raw([]byte(" W"))
		s.tokenOf(c, key, it) // makes sure that it has the field
		it.field().Mark(metadata.Claimed)
	}
}

func (s *Service) metaSet(c *exec.Call) {
	m, ok := parseMeta(c, c.Args[3:len(c.Args)-1])
	if !ok {
		return
	}
	mode := strings.IndexByte("SERAP", cmp.Or(m.mode, 'S')&^0x20)
	if mode < 0 {
		line(&c.Reply, "CLIENT_ERROR invalid mode for ms M token")
		return
	}
	w := write{
		mode: storeMode(mode), key: m.key, value: c.Args[len(c.Args)-1], flags: m.flags, expireAt: expiryOf(c, m.ttl),
		token: m.token, compare: m.has('C') && storeMode(mode) != modeAdd, keepStale: m.has('I'),
	}
	w.vivify = m.has('N') && w.mode >= modeAppend
	if w.vivify {
		w.expireAt = expiryOf(c, m.vivifyTTL)
	}
	it, result := s.store(c, &w)
	m.stamp(c, it)
	s.metaReply(c, &m, result, it, "cs")
}

// metaFind returns the item that md or ma is about, and whether it may go on.
func (s *Service) metaFind(c *exec.Call, m *meta) (item, outcome) {
	it, found := asItem(s.peek(c, m.key))
	switch {
	case !found:
		return item{}, notFound
	case m.has('C') && s.tokenOf(c, m.key, it) != m.token:
		return item{}, exists
	}
	return it, done
}

func (s *Service) metaDelete(c *exec.Call) {
	m, ok := parseMeta(c, c.Args[2:])
	if !ok {
		return
	}
	it, result := s.metaFind(c, &m)
	switch {
	case result != done:
		s.noteDeleteMiss(c, m.key)
	case m.has('I') || m.has('x'):
		s.tally(c).Count(tally.DeleteHits, it.class())
		invalidate(c, &m, it)
		m.stamp(c, it)
	default:
		s.noteDelete(c, "md", m.key, it)
		remove(c, m.key)
	}
	s.metaReply(c, &m, result, item{}, "")
}

// invalidate keeps an item, but marks it stale (I), or empties it (x), or both.
func invalidate(c *exec.Call, m *meta, it item) {
	c.ModifyFields(m.key) // emptying a value leaves its bytes to whoever is reading them
	flags, state := it.flags(), it.state()
	if m.has('x') {
		it.Resize(0)
		flags = 0
	}
	if m.has('I') {
		state = state&^metadata.Claimed | metadata.Stale
		if m.has('T') {
			it.SetExpireAt(expiryOf(c, m.ttl))
		}
	}
	it.describe(c, flags, state)
	c.Changed(m.key, exec.StringEvent, "set")
	journalItem(c, m.key, it)
}

func (s *Service) metaCount(c *exec.Call) {
	m, ok := parseMeta(c, c.Args[2:])
	if !ok {
		return
	}
	mode := strings.IndexByte("Ii+Dd-", cmp.Or(m.mode, '+'))
	if mode < 0 {
		line(&c.Reply, "CLIENT_ERROR invalid mode for ma M token")
		return
	}
	it, result := s.metaFind(c, &m)
	if result == notFound {
		s.tally(c).CountLookup(countHits(mode < 3), 0)
	}
	if result == done {
		_, result = s.count(c, m.key, it, m.delta, mode < 3)
	} else if result == notFound && m.has('N') {
		it, result = s.store(c, &write{mode: modeAdd, key: m.key, value: strconv.AppendUint(nil, m.initial, 10), expireAt: expiryOf(c, m.vivifyTTL)})
	}
	if result != done || it.Value == nil {
		s.metaReply(c, &m, result, item{}, "")
		return
	}
	m.stamp(c, it)
	if m.has('T') {
		s.touch(c, m.key, it, expiryOf(c, m.ttl))
	}
	if m.has('v') || !m.has('q') {
		s.metaLine(c, &m, m.hitCode(), it, "ct")
		m.endHit(c, it)
	}
}

func (s *Service) metaDebug(c *exec.Call) {
	key := c.Args[1]
	it, found := asItem(c.Peek(key))
	if !found {
		line(&c.Reply, "EN")
		return
	}
	name := string(key)
	if hasFlag(c.Args[2:], "b") {
		name = base64.StdEncoding.EncodeToString(key)
	}
	token := s.tokenOf(c, key, it) // first, as that may change its size
	line(&c.Reply, fmt.Sprintf("ME %s exp=%d la=%d cas=%d fetch=%s cls=%d size=%d",
		name, it.ttl(c), it.field().Idle(c.Now()), token, it.field().WasFetched(), it.class(), it.Entry().Size()))
}
