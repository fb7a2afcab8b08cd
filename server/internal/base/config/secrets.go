package config

import (
	"strings"
	"unicode"
)

// A slip of quoting puts a password where a name or another value belongs. Errors reach logs, so
// they quote only the part of a name or value that such a slip leaves harmless.

const omitted = "..."

// leadingName is the start of text that is made of the characters of settings' names.
func leadingName(text string) string {
	rest := strings.TrimLeftFunc(text, func(c rune) bool { return c == '-' || c == '_' || unicode.IsLetter(c) || unicode.IsDigit(c) })
	return text[:len(text)-len(rest)]
}

// shownName cuts an unknown name where a value may begin: after a secret setting's name, or at a separator.
func (t table) shownName(name string) string {
	shown := leadingName(name)
	if _, known := t.find(shown); !known {
		for _, r := range t {
			for _, secret := range r.names() {
				if r.Secret && len(shown) > len(secret) && normalize(shown[:len(secret)]) == normalize(secret) {
					shown = shown[:len(secret)]
				}
			}
		}
	}
	if shown != name {
		shown += omitted
	}
	return shown
}

// shownValue keeps a value's first word and the numbers after it, short of any URL or assignment.
func shownValue(text string) string {
	start := 0
	for i, c := range text {
		switch {
		case unicode.IsSpace(c):
			start = i + len(string(c))
		case c == '@' && i > 0, c == '=', start > 0 && unicode.IsLetter(c):
			return text[:start] + omitted
		}
	}
	return text
}
