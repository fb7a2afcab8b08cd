package compile

import "strings"

// mend replaces with spaces what Lua 5.1 accepts and the parser does not: a form feed or a vertical tab between tokens,
// and the bracket of a short comment that starts like a long one.
func mend(source string) string {
	mended := []byte(source)
	for at := 0; at < len(source); {
		rest, length := source[at:], 1
		switch {
		case rest[0] == '\f' || rest[0] == '\v':
			mended[at] = ' '
		case rest[0] == '"' || rest[0] == '\'':
			length = quotedLength(rest)
		case !strings.HasPrefix(rest, "--"):
			length = max(longBracketLength(rest), 1)
		default:
			length = len("--") + longBracketLength(rest[len("--"):])
			if length > len("--") {
				break
			}
			if strings.HasPrefix(rest, "--[") {
				mended[at+len("--")] = ' '
			}
			length = strings.IndexAny(rest, "\r\n")
			if length < 0 {
				length = len(rest)
			}
		}
		at += length
	}
	return string(mended)
}

func quotedLength(text string) int {
	at := 1
	for ; at < len(text) && text[at] != text[0]; at++ {
		if text[at] == '\\' {
			at++
		}
	}
	return at + 1
}

// longBracketLength is the length of the long string that a text starts with, or 0. One that is never closed takes it all.
func longBracketLength(text string) int {
	if !strings.HasPrefix(text, "[") {
		return 0
	}
	body := strings.TrimLeft(text[1:], "=")
	if !strings.HasPrefix(body, "[") {
		return 0
	}
	_, after, _ := strings.Cut(body, "]"+text[1:len(text)-len(body)]+"]")
	return len(text) - len(after)
}
