package metadata_test

import (
	"bytes"
	"net/url"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/command/memcache/metadata"
)

func FuzzAnEscapedKeyIsOneWordThatDecodes(f *testing.F) {
	for _, seed := range []string{"plain-1._~", "a b\r\nEND\r\n", "100%", "k=v+", "\x00\x7f\xff@[`{"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, key []byte) {
		word := metadata.AppendEscaped(nil, key)
		decoded, err := url.QueryUnescape(string(word))
		if err != nil || decoded != string(key) || !metadata.IsPlain(word) || bytes.ContainsRune(word, '=') {
			t.Fatalf("%q became %q, which decodes as %q, %v", key, word, decoded, err)
		}
	})
}
