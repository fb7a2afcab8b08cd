// Package quoting splits and quotes text as Redis does in inline requests, config files and MONITOR.
// It touches nothing but its arguments.
package quoting

import (
	"bytes"
	"encoding/hex"
)

// Split appends the words of an inline request or a redis.conf line.
// Double quotes allow C escapes and \xHH; single quotes allow only \'. It
// reports false if a quote is left open or is closed in the middle of a word.
// Words without quotes alias line.
func Split(words [][]byte, line []byte) ([][]byte, bool) {
	var unquoted []byte // backs every quoted word of the line
	for pos := 0; pos < len(line); {
		if isSpace(line[pos]) {
			pos++
			continue
		}
		start := pos
		for pos < len(line) && !endsBareWord(line[pos]) {
			pos++
		}
		if pos == len(line) || isSpace(line[pos]) {
			words = append(words, line[start:pos:pos])
			continue
		}
		if unquoted == nil {
			unquoted = make([]byte, 0, len(line)-start)
		}
		word, used := unquote(append(unquoted, line[start:pos]...), line[pos:])
		pos += used
		if used == 0 || (pos < len(line) && !isSpace(line[pos])) {
			return words, false
		}
		words = append(words, word[:len(word):len(word)])
		unquoted = word[len(word):]
	}
	return words, true
}

func isSpace(c byte) bool { return c == ' ' || (c >= '\t' && c <= '\r') }

func endsBareWord(c byte) bool {
	return c == ' ' || c == '\t' || c == '\r' || c == '\n' || c == '"' || c == '\''
}

// Each letter of escapeLetters, after a backslash, stands for the byte at the
// same place in escapedBytes.
const escapeLetters, escapedBytes = "nrtab", "\n\r\t\a\b"

// unquote appends the quoted text that opens src, and returns how much of src
// it took: 0 if the quote is never closed.
func unquote(dst, src []byte) ([]byte, int) {
	quote := src[0]
	for i := 1; i < len(src); i++ {
		c := src[i]
		if c == quote {
			return dst, i + 1
		}
		if c == '\\' && i+1 < len(src) && (quote == '"' || src[i+1] == '\'') {
			var used int
			c, used = unescape(src[i+1:])
			i += used
		}
		dst = append(dst, c)
	}
	return dst, 0
}

// unescape decodes what follows a backslash.
func unescape(src []byte) (c byte, used int) {
	if src[0] == 'x' && len(src) >= 3 {
		var decoded [1]byte
		if _, err := hex.Decode(decoded[:], src[1:3]); err == nil {
			return decoded[0], 3
		}
	}
	if i := bytes.IndexByte([]byte(escapeLetters), src[0]); i >= 0 {
		return escapedBytes[i], 1
	}
	return src[0], 1
}

// AppendQuoted appends s as printable ASCII in double quotes, in the form that
// MONITOR shows and Split reads back.
func AppendQuoted(dst, s []byte) []byte {
	dst = append(dst, '"')
	for i, c := range s {
		if c == '"' || c == '\\' {
			dst = append(dst, '\\', c)
		} else if c >= ' ' && c <= '~' {
			dst = append(dst, c)
		} else if e := bytes.IndexByte([]byte(escapedBytes), c); e >= 0 {
			dst = append(dst, '\\', escapeLetters[e])
		} else {
			dst = hex.AppendEncode(append(dst, '\\', 'x'), s[i:i+1])
		}
	}
	return append(dst, '"')
}
