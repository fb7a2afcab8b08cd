package memcache

import (
	"bytes"
	"math"
	"strconv"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/metadata"
	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/tally"
	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const endLine = "END\r\n"

// verb is the shape of a text command's line.
type verb struct {
	name               string
	minWords, maxWords int // 0 for no most
	lengthAt           int // the word that gives the length of a data block, or 0
	noreply, meta      bool
	command            *exec.Command
}

func (v *verb) keysFit(words [][]byte) bool {
	keys := v.command.Keys
	if keys.First == 0 {
		return true
	}
	if keys.Last > 0 {
		words = words[:keys.Last+1]
	}
	for _, key := range words[keys.First:] {
		if len(key) > metadata.MaxKey {
			return false
		}
	}
	return true
}

func (v *verb) takes(words int) bool {
	return words >= v.minWords && (v.maxWords == 0 || words <= v.maxWords)
}

// numbersFit checks the flags, exptime and token of a storage command.
func (v *verb) numbersFit(words [][]byte) bool {
	if v.lengthAt == 0 || v.meta {
		return true
	}
	_, flagsOK := parseUint(words[2], 32)
	_, timeOK := parseTime(words[3])
	tokenOK := true
	if v.name == "cas" {
		_, tokenOK = parseUint(words[5], 64)
	}
	return flagsOK && timeOK && tokenOK
}

func (v *verb) dataLength(words [][]byte) (int, bool) {
	if len(words) <= v.lengthAt {
		return 0, false
	}
	length, ok := parseUint(words[v.lengthAt], 31)
	return int(length), ok && length < math.MaxInt32-2
}

func (s *Service) addVerb(v verb, flags exec.Flags, keys exec.KeyRange, run func(*exec.Call)) {
	v.command = s.command(v.name, flags, keys, run)
	s.text[v.name] = &v
}

func (s *Service) addTextCommands() {
	s.text = map[string]*verb{}
	add := s.addVerb
	var none exec.KeyRange
	one, afterTime := exec.FirstKey, exec.KeyRange{First: 2, Last: -1, Step: 1}
	for name, mode := range map[string]storeMode{"set": modeSet, "add": modeAdd, "replace": modeReplace, "append": modeAppend, "prepend": modePrepend} {
		add(verb{name: name, minWords: 5, maxWords: 6, lengthAt: 4, noreply: true}, adds, one, func(c *exec.Call) { s.textStore(c, mode, false) })
	}
	add(verb{name: "cas", minWords: 6, maxWords: 7, lengthAt: 4, noreply: true}, adds, one, func(c *exec.Call) { s.textStore(c, modeSet, true) })
	for _, suffix := range []string{"", "s"} {
		add(verb{name: "get" + suffix, minWords: 2}, reads, exec.AllKeys, func(c *exec.Call) { s.textGet(c, suffix != "") })
		get := s.text["get"+suffix].command
		get.Split, get.Trailer = resp.SplitLines, endLine
		add(verb{name: "gat" + suffix, minWords: 3}, writes, afterTime, func(c *exec.Call) { s.textGetAndTouch(c, suffix != "") })
	}
	add(verb{name: "incr", minWords: 3, maxWords: 4, noreply: true}, adds, one, func(c *exec.Call) { s.textCount(c, true) })
	add(verb{name: "decr", minWords: 3, maxWords: 4, noreply: true}, adds, one, func(c *exec.Call) { s.textCount(c, false) })
	add(verb{name: "touch", minWords: 3, maxWords: 4, noreply: true}, writes, one, s.textTouch)
	add(verb{name: "delete", minWords: 2, maxWords: 4, noreply: true}, writes, one, s.textDelete)
	add(verb{name: "flush_all", minWords: 1, maxWords: 3, noreply: true}, exec.Write|exec.AllShards, none, s.textFlush)
	s.text["flush_all"].command.Categories = "dangerous"
	add(verb{name: "stats", minWords: 1}, local, none, s.textStats)
	add(verb{name: "version", minWords: 1}, open, none, func(c *exec.Call) { line(&c.Reply, "VERSION "+version) })
	add(verb{name: "quit", minWords: 1}, open, none, (*exec.Call).CloseAfterReply)

	add(verb{name: "mg", minWords: 2, meta: true}, adds, one, s.metaGet)
	add(verb{name: "ms", minWords: 3, lengthAt: 2, meta: true}, adds, one, s.metaSet)
	add(verb{name: "md", minWords: 2, meta: true}, writes, one, s.metaDelete)
	add(verb{name: "ma", minWords: 2, meta: true}, adds, one, s.metaCount)
	add(verb{name: "me", minWords: 2, meta: true}, reads, one, s.metaDebug)
	add(verb{name: "mn", minWords: 1}, open|exec.Immediate, none, func(c *exec.Call) { line(&c.Reply, "MN") })

	s.metaFetch = s.command("mg_ro", reads, one, s.metaGet)
	s.textLogin = s.command("auth", open, none, s.textLogIn)
	s.datagramEnd = s.command("datagram_end", open|exec.Immediate, none, func(c *exec.Call) { c.Reply.Raw(s.endMark) })
	s.textError = s.command("error", open|exec.Immediate, none, func(c *exec.Call) {
		line(&c.Reply, string(c.Args[1]))
		if string(c.Args[1]) == errTooLarge {
			s.tallies.Count(tally.StoresTooLarge)
		}
		if len(c.Args) == closingErrorArgs {
			c.CloseAfterReply()
		}
	})
}

func endsInNoreply(words [][]byte) bool { return string(words[len(words)-1]) == "noreply" }

func answer(c *exec.Call, words [][]byte, text string) {
	if !endsInNoreply(words) {
		line(&c.Reply, text)
	}
}

var textOutcomes = [...]string{
	done: "STORED", notStored: "NOT_STORED", exists: "EXISTS", notFound: "NOT_FOUND",
	notNumeric: "CLIENT_ERROR cannot increment or decrement non-numeric value", tooLarge: errTooLarge,
	noMemory: "SERVER_ERROR out of memory storing object",
}

const errExptime = "CLIENT_ERROR invalid exptime argument"

func (s *Service) textStore(c *exec.Call, mode storeMode, compare bool) {
	words := c.Args[:len(c.Args)-1]
	flags, _ := parseUint(words[2], 32)
	exptime, _ := parseTime(words[3])
	w := write{mode: mode, key: words[1], value: c.Args[len(words)], flags: uint32(flags), expireAt: expiryOf(c, exptime), compare: compare}
	if compare {
		w.token, _ = parseUint(words[5], 64)
	}
	_, result := s.store(c, &w)
	answer(c, words, textOutcomes[result])
}

func (s *Service) textGet(c *exec.Call, withToken bool) {
	mark := c.Reply.Mark()
	for _, key := range c.Args[1:] {
		c.CloseValues()
		if c.ReplyOverflows(mark) {
			return
		}
		it, found := asItem(c.Lookup(key))
		s.noteGet(c, key, it, false)
		if found {
			s.textValue(c, key, it, withToken)
		}
	}
	c.Reply.Buf = append(c.Reply.Buf, endLine...)
}

func (s *Service) textGetAndTouch(c *exec.Call, withToken bool) {
	exptime, ok := parseTime(c.Args[1])
	if !ok {
		line(&c.Reply, errExptime)
		return
	}
	mark := c.Reply.Mark()
	for _, key := range c.Args[2:] {
		c.CloseValues()
		if c.ReplyOverflows(mark) {
			return
		}
		it, found := asItem(c.Lookup(key))
		s.noteGet(c, key, it, true)
		if found {
			s.touch(c, key, it, expiryOf(c, exptime))
			s.textValue(c, key, it, withToken)
		}
	}
	c.Reply.Buf = append(c.Reply.Buf, endLine...)
}

func (s *Service) textValue(c *exec.Call, key []byte, it item, withToken bool) {
	out := append(append(c.Reply.Buf, "VALUE "...), key...)
	out = strconv.AppendUint(append(out, ' '), uint64(it.flags()), 10)
	out = strconv.AppendInt(append(out, ' '), int64(len(it.Bytes())), 10)
	if withToken {
		out = strconv.AppendUint(append(out, ' '), s.tokenOf(c, key, it), 10)
	}
	it.noteFetch(c)
	c.Reply.Buf = append(out, '\r', '\n')
	c.ReplyStoredRaw(key, it.Bytes())
	c.Reply.Buf = append(c.Reply.Buf, '\r', '\n')
}

func (s *Service) textCount(c *exec.Call, up bool) {
	delta, ok := parseUint(c.Args[2], 64)
	if !ok {
		answer(c, c.Args, "CLIENT_ERROR invalid numeric delta argument")
		return
	}
	n, result := uint64(0), notFound
	if it, ok := asItem(s.peek(c, c.Args[1])); ok {
		n, result = s.count(c, c.Args[1], it, delta, up)
	} else {
		s.tally(c).CountLookup(countHits(up), 0)
	}
	if result == done {
		answer(c, c.Args, strconv.FormatUint(n, 10))
	} else {
		answer(c, c.Args, textOutcomes[result])
	}
}

func (s *Service) textTouch(c *exec.Call) {
	exptime, ok := parseTime(c.Args[2])
	if !ok {
		answer(c, c.Args, errExptime)
	} else if it, ok := asItem(s.peek(c, c.Args[1])); ok {
		s.touch(c, c.Args[1], it, expiryOf(c, exptime))
		it.noteFetch(c)
		s.tally(c).Count(tally.TouchHits, it.class())
		answer(c, c.Args, "TOUCHED")
	} else {
		s.tally(c).Count(tally.TouchMisses, 0)
		answer(c, c.Args, "NOT_FOUND")
	}
}

func (s *Service) textDelete(c *exec.Call) {
	rest, words := c.Args[2:], c.Args[1:]
	if len(rest) == 0 {
		words = c.Args[:1] // a key may be called noreply
	} else if endsInNoreply(rest) {
		rest = rest[:len(rest)-1]
	}
	switch {
	case len(rest) > 1 || len(rest) == 1 && string(rest[0]) != "0": // old clients send a hold time of 0
		answer(c, words, errFormat+".  Usage: delete <key> [noreply]")
	case s.deleteKey(c, "delete", c.Args[1]):
		answer(c, words, "DELETED")
	default:
		answer(c, words, "NOT_FOUND")
	}
}

func (s *Service) textFlush(c *exec.Call) {
	delay, ok := int64(0), true
	if len(c.Args) > 2 || len(c.Args) == 2 && !endsInNoreply(c.Args) {
		delay, ok = parseTime(c.Args[1])
	}
	if !ok {
		answer(c, c.Args, errExptime)
		return
	}
	s.flush(c, delay)
	answer(c, c.Args, "OK")
}

// textLogIn is a set whose data is "user password".
func (s *Service) textLogIn(c *exec.Call) {
	user, password, ok := bytes.Cut(c.Args[len(c.Args)-1], []byte(" "))
	switch {
	case !ok:
		line(&c.Reply, "CLIENT_ERROR bad authentication token format")
	case s.logIn(c, user, password):
		line(&c.Reply, "STORED")
	default:
		line(&c.Reply, "CLIENT_ERROR authentication failure")
	}
}
